//go:build !linux || portable

package filelock

import "context"

// TakeSeat returns at once: only on Linux are byte locks independent of the whole file's.
func TakeSeat(context.Context, string) (leave func()) { return func() {} }

// SameLock is true: two paths with one ID lead to one lock.
func SameLock(_, _ string) bool { return true }

// EndAbandoned does nothing: Go cannot signal a thread here.
func EndAbandoned() {}
