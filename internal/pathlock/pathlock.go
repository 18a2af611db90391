// Package pathlock flocks the file that a path names, and verifies that the path still names it.
//
// Every way of locking ends here, once the queue has given the caller its turn.
// [Locker.Try] and [Locker.Wait] both repeat one round until it ends well:
// open the file, flock it, verify it. Wait first lets earlier arrivals from other queues go ahead.
package pathlock

import (
	"errors"
	"io/fs"
	"sync"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// MaxRestarts is how often in a row the file may change under a caller who
// never waits. Only a file system without stable inode numbers gets there.
const MaxRestarts = 10000

// A Locker locks the file that one path names. It is safe for concurrent use.
// After [fspath.ErrMoved] the path leads to another name, which needs another Locker.
type Locker struct {
	Path      *fspath.Path
	Sharing   perm.Sharing
	NameLock  sidefile.NameLock
	Turnstile *sidefile.Turnstile

	// Files has the descriptors that are open already, and Open makes more. Open does not create the file.
	Files     *filelock.Pool
	Open      filelock.Opener
	IfMissing IfMissing

	// Replaced, if set, is asked about a locked file that the path does not name.
	// Unless it keeps that file or fails, Open is called again. If the path named
	// nothing while no writer had the name, deleted is set. Should the path name
	// nothing only by now, a writer may be in the middle of making the file again.
	Replaced func(deleted bool) (keep bool, err error)
	// UnderWriter, if set, reports whether the name lock is that of a writer whom the caller is part of.
	UnderWriter func() bool

	mu       sync.Mutex
	resolved snapshot    // for which the path was last found to lead to our name
	atRest   fspath.Stat // of a file that the last full verification found at rest, else zero
}

// New returns the Locker of sharing's target, which path leads to.
func New(path *fspath.Path, sharing perm.Sharing, files *filelock.Pool, open filelock.Opener, ifMissing IfMissing) *Locker {
	return &Locker{
		Path:      path,
		Sharing:   sharing,
		NameLock:  sidefile.NameLockOf(sharing),
		Turnstile: sidefile.TurnstileOf(sharing),
		Files:     files,
		Open:      open,
		IfMissing: ifMissing,
	}
}

// An Outcome is how locking ended, if not in an error.
type Outcome int

const (
	Locked   Outcome = 1 + iota // the file is locked, and the path names it
	Kept                        // the file is locked, the path does not name it, and Locker.Replaced accepts that
	NoFile                      // the file is missing, and Locker.IfMissing lets the caller go on without
	FileLeft                    // the path no longer names the file that a wait sleeps on

	// These end only one round.
	nameLocked // a writer has the name lock, and may yet replace the file
	nameInUse  // somebody has the name lock, which the caller needs for itself
	changed    // the path names another file than the one that was opened, or than none
	deleted    // the path names nothing
)

// A Result is an Outcome, with what the caller then holds.
type Result struct {
	Outcome Outcome

	// These go with Locked and Kept.
	File *filelock.File
	Stat fspath.Stat

	// NameLocks goes with NoFile. It is empty except under [Reserve].
	NameLocks *sidefile.HeldNames

	request *filelock.Request // goes with FileLeft
}

// Try locks the file, or returns [filelock.ErrBusy]. Only a [queue.FastPath], which
// a wait will follow, minds the turnstile: that gives order, and must fail no real try.
func (l *Locker) Try(mode filelock.Mode, waitMode queue.WaitMode) (Result, error) {
	inUse := l.Turnstile.InUse() // everybody looks, which clears a leftover away
	if inUse && waitMode == queue.FastPath {
		return Result{}, filelock.ErrBusy
	}
	return l.tryLock(mode)
}

// tryLock never sleeps, but it starts again if the file is replaced under it.
func (l *Locker) tryLock(mode filelock.Mode) (Result, error) {
	for range MaxRestarts {
		file, err := l.Files.TryLock(mode, l.Open)
		result, err := l.endRound(mode, file, err)
		if err != nil {
			return Result{}, err
		}
		switch result.Outcome {
		case Locked, Kept, NoFile:
			return result, nil
		case nameLocked, nameInUse:
			return Result{}, filelock.ErrBusy
		}
		l.Sharing.Target.Refresh()
	}
	return Result{}, filelock.ErrUnstable
}

// endRound takes what came of opening and flocking the file, and verifies it.
func (l *Locker) endRound(mode filelock.Mode, file *filelock.File, err error) (Result, error) {
	switch {
	case err == nil:
	case errors.Is(err, fs.ErrNotExist):
		return l.handleMissing()
	case err == filelock.ErrStale:
		// The file went away before it was locked. A caller who would keep it
		// has nothing to keep: on NFS, the server has forgotten it.
		keep, err := l.askToKeep(deleted)
		if keep {
			return Result{}, filelock.ErrStale
		}
		return Result{Outcome: deleted}, err
	default:
		return Result{}, err
	}

	// An flock is on an inode, and the path may have moved on since that was opened.
	outcome, stat, err := l.verify(file, mode)
	if outcome == Locked {
		return Result{Outcome: Locked, File: file, Stat: stat}, nil
	}
	if outcome == changed || outcome == deleted {
		var keep bool
		keep, err = l.askToKeep(outcome)
		if keep {
			return Result{Outcome: Kept, File: file, Stat: file.Opened}, nil
		}
	}
	_ = l.Files.Discard(file) // it is the wrong file, whether or not it unlocks
	return Result{Outcome: outcome}, err
}

// askToKeep reports whether the caller wants the file although the path does not name it.
// Only the drop-in ever does, because flock(1) would.
func (l *Locker) askToKeep(outcome Outcome) (keep bool, err error) {
	if l.Replaced == nil {
		return false, nil
	}
	return l.Replaced(outcome == deleted)
}
