package pathlock

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"syscall"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// IfMissing is what a caller whose turn it is does about a missing file. It is
// decided no sooner, because a writer may be in the middle of recreating the file.
type IfMissing int

const (
	Create  IfMissing = iota
	Refuse            // fail
	Leave             // go on with the turn alone, since a crash would leave an empty file
	Reserve           // and take the name lock, so that no rival creates the file
)

// handleMissing ends a round in which the file could not be opened because it is not there.
func (l *Locker) handleMissing() (Result, error) {
	// A writer in another queue may have deleted it, and be about to make it again.
	state, err := l.NameLock.Check(filelock.Shared)
	if err != nil {
		return Result{}, err
	}
	if state == sidefile.NameLocked {
		return Result{Outcome: nameLocked}, nil
	}

	switch l.IfMissing {
	case Create:
		return l.create()
	case Leave:
		return l.leaveMissing()
	case Reserve:
		return l.reserve()
	}
	missing, err := l.stillMissing()
	if !missing {
		return Result{Outcome: changed}, err
	}
	return Result{}, syscall.ENOENT
}

// create makes the file for the next round to lock.
func (l *Locker) create() (Result, error) {
	file, err := l.Sharing.NewFile.Create(l.Sharing.Target.Real, os.O_RDONLY)
	switch {
	case err == nil:
		l.Files.Keep(file) // its mode may not let us open it again
	case errors.Is(err, fs.ErrExist), err == filelock.ErrStale:
		// A rival was quicker.
	default:
		return Result{}, err
	}
	return Result{Outcome: changed}, nil
}

// leaveMissing is for a writer, whom even a downgraded name lock keeps out.
func (l *Locker) leaveMissing() (Result, error) {
	state, err := l.NameLock.Check(filelock.Exclusive)
	switch {
	case err != nil:
		return Result{}, err
	case state == sidefile.NameLocked:
		return Result{Outcome: nameLocked}, nil
	}
	missing, err := l.stillMissing()
	if !missing {
		return Result{Outcome: changed}, err
	}
	return Result{Outcome: NoFile, NameLocks: new(sidefile.HeldNames)}, nil
}

// reserve takes the name lock, for a reader too: there is no file to flock in its place.
func (l *Locker) reserve() (Result, error) {
	names := new(sidefile.HeldNames)
	err := names.Take(context.Background(), l.Sharing, false)
	if err == filelock.ErrBusy {
		return Result{Outcome: nameInUse}, nil
	}
	if err != nil {
		return Result{}, err
	}
	missing, err := l.stillMissing()
	if !missing {
		names.Release()
		return Result{Outcome: changed}, err
	}
	return Result{Outcome: NoFile, NameLocks: names}, nil
}

// stillMissing follows a look at the name lock, since a writer may have put the file back and gone just before.
func (l *Locker) stillMissing() (bool, error) {
	l.Sharing.Target.Refresh()
	_, err := fspath.StatPath(l.Sharing.Target.Anchored)
	return fspath.IsGone(err), errno.FaultOnly(err)
}
