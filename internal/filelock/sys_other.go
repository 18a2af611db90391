//go:build !linux || portable

package filelock

// SameLock is true: two paths with one ID lead to one lock.
func SameLock(_, _ string) bool { return true }

// EndAbandoned does nothing: Go cannot signal a thread here.
func EndAbandoned() {}
