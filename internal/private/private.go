// Package private lets this module's packages reach what its public API leaves
// out. The variables are untyped because their types would be an import cycle.
package private

import "context"

// Rwfile is set by package rwfile to a value with the methods that only the command needs.
var Rwfile any

// SemaphoresOf is set by package ipc. It takes an *ipc.RWMutex.
var SemaphoresOf func(rwMutex any) Semaphores

// Semaphores are an ipc.RWMutex without its line of goroutines, for a caller
// that has its own. The RWMutex must not be closed while a call is under way.
type Semaphores interface {
	// Try is TryLock or TryRLock. With willWait it may also fail on a free lock.
	Try(write, willWait bool) error
	Wait(ctx context.Context, write bool) error
	Release(write bool) error
	// Downgrade turns the write hold into a read hold, in one step.
	Downgrade() error
}
