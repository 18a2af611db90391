// Package filelock is the system's lock on an open file, flock or LockFileEx,
// with waits that can be cancelled and descriptors that are kept between holds.
package filelock

import (
	"context"
	"errors"
	"time"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inprocess"
)

// A Mode is a way to hold a lock.
type Mode int

const (
	Shared Mode = 1 + iota
	Exclusive
)

// ModeOf returns the mode of a writer, or else of a reader.
func ModeOf(writer bool) Mode {
	if writer {
		return Exclusive
	}
	return Shared
}

var (
	// ErrBusy means that a try would have had to wait.
	ErrBusy = inprocess.ErrBusy

	// ErrStale means that the path has changed since it was looked at, and must be opened again.
	ErrStale = errors.New("the file is no longer at its path")

	// ErrUnstable is how a caller gives up after too many ErrStale in a row.
	ErrUnstable = errors.New("the path never names the file that was opened through it; its file system may lack stable inode numbers")

	// errNeedsWrite is how NFS refuses a lock that the descriptor's mode does not cover.
	errNeedsWrite = errors.New("its file system locks a file only if it is open for writing, or for a read lock, for reading")
)

// A File is an open file for locking. It is not an os.File, whose finalizer
// would end a hold that the program has lost track of.
type File struct {
	// Opened describes the file as it was opened.
	Opened fspath.Stat
	// Created is set if opening the file made it.
	Created bool
	// AfterClose, if set, follows UnlockAndClose, which for a cancelled wait may come much later.
	AfterClose func()

	fd     descriptor
	path   string
	access int // os.O_RDONLY, os.O_WRONLY or os.O_RDWR
	kind   fspath.Kind
	isCopy bool // of the caller's descriptor, which is not ours to unlock

	lockedAt time.Time // by a Pool, on a network file system only

	// The Pool's mu guards these.
	holders int
	retired bool // never shared or kept again
}

// OnLocalDisk reports whether this kernel alone keeps the file, its times and its locks.
func (f *File) OnLocalDisk() bool { return f.kind.Local() }

// Kind returns the kind of file system that f is on.
func (f *File) Kind() fspath.Kind { return f.kind }

// HeldFor returns how long ago a [Pool] locked f on a network file system. Elsewhere it is zero.
func (f *File) HeldFor() time.Duration {
	if f.lockedAt.IsZero() {
		return 0
	}
	// The monotonic clock stands still while the machine sleeps, and the wall clock can be set back.
	return max(time.Since(f.lockedAt), time.Since(f.lockedAt.Round(0)))
}

// MayBeLost reports whether f's lock is on a server, and old enough for that to have taken it away.
// No lease is as short as a second.
func (f *File) MayBeLost() bool { return f.HeldFor() >= time.Second }

func (f *File) noteLocked() {
	if f.kind == fspath.Network {
		f.lockedAt = time.Now()
	}
}

// Lock takes the lock on f, or returns [ErrBusy] if it must not wait. It
// returns f, or another File for the same file. On an error f is gone.
func (f *File) Lock(ctx context.Context, mode Mode, wait bool) (*File, error) {
	err := f.TryLock(mode)
	if err == nil {
		return f, nil
	}
	if err == ErrBusy && wait {
		return f.Wait(ctx, mode, NeverPoll)
	}
	f.Close()
	return nil, err
}

// Wait is Lock for a file that was busy a moment ago.
func (f *File) Wait(ctx context.Context, mode Mode, poll PollFunc) (*File, error) {
	c := f.callFor(mode)
	if err := c.wait(ctx, poll); err != nil {
		return nil, err
	}
	return c.lock.(*File), nil
}

// callFor takes f over, and returns a call that sleeps on its lock.
func (f *File) callFor(mode Mode) *call {
	key := callKey{path: f.path, file: f.Opened.ID, mode: mode}
	c := adoptCall(key)
	if c == nil {
		return startCall(key, f)
	}
	f.Close() // the call has a descriptor of its own
	return c
}

// UnlockAndClose ends the use of f. To close is not enough: a child between
// fork and exec has a copy of the descriptor.
func (f *File) UnlockAndClose() {
	if !f.isCopy {
		_ = f.Unlock() // Close is the last resort
	}
	f.Close()
	if f.AfterClose != nil {
		f.AfterClose()
	}
}

// Sleep sleeps for d, or returns ctx's error.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
