//go:build !linux || portable

package filelock

// Only on Linux are the locks of bytes independent of the whole file's, so no byte is locked.

func (*File) LockByte(int64) bool                { return false }
func (*File) UnlockBytes()                       {}
func (*File) BytesLocked(_, _ int64) bool        { return false }
func (*File) LockedByteFrom(int64) (int64, bool) { return 0, false }

// SameLock is true: two paths with one ID lead to one lock.
func SameLock(_, _ string) (bool, error) { return true, nil }

// EndCancelledWaits awaits the calls that are letting go. Those that sleep stay: Go cannot signal a thread here.
func EndCancelledWaits() { awaitLettingGo() }
