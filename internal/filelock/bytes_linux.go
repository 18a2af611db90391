//go:build !portable

package filelock

import (
	"math/rand/v2"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
)

// A read lock on one byte keeps nobody out, but others can see it. Only on a local
// disk is it certain not to conflict with flock, so elsewhere there are none. They are hints,
// so a call that fails is like one that finds no lock.

// LockByte locks the byte at offset, if it can, until UnlockBytes.
func (f *File) LockByte(offset int64) bool {
	return f.byteLock(unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Start: offset, Len: 1})
}

// UnlockBytes takes f's byte locks away.
func (f *File) UnlockBytes() { f.byteLock(unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_UNLCK}) }

// BytesLocked reports whether another File has locked one of n bytes from offset. Zero means all.
func (f *File) BytesLocked(offset, n int64) bool {
	rival := unix.Flock_t{Type: unix.F_WRLCK, Start: offset, Len: n}
	return f.byteLock(unix.F_OFD_GETLK, &rival) && rival.Type != unix.F_UNLCK
}

// LockedByteFrom returns a byte at or after offset that another File has locked.
func (f *File) LockedByteFrom(offset int64) (locked int64, found bool) {
	rival := unix.Flock_t{Type: unix.F_WRLCK, Start: offset}
	found = f.byteLock(unix.F_OFD_GETLK, &rival) && rival.Type != unix.F_UNLCK
	return rival.Start, found
}

func (f *File) byteLock(command int, lock *unix.Flock_t) bool {
	return f.kind.Local() && unix.FcntlFlock(uintptr(f.fd), command, lock) == nil
}

// SameLock reports whether two paths with one [fspath.ID] lead to one lock. Hard
// links in a lower layer of overlayfs do not. To find out, it locks a byte
// that nobody uses through one path, and looks for that through the other.
// Where that is not allowed or not supported, it takes the ID's word.
func SameLock(a, b string) (bool, error) {
	first, err := Open(a, 0, 0)
	if err != nil {
		return true, errno.FaultOnly(err)
	}
	defer first.Close()
	if first.kind != fspath.Overlay {
		return true, nil
	}
	second, err := Open(b, 0, 0)
	if err != nil {
		return true, errno.FaultOnly(err)
	}
	defer second.Close()
	at := 1<<61 + rand.Int64N(1<<61)
	locked := first.LockByte(at)
	return !locked || second.BytesLocked(at, 1), nil
}
