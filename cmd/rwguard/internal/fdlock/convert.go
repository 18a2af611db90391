//go:build unix

package fdlock

import (
	"cmp"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/overtake"
	"github.com/rwguard/rwguard/internal/procfs"
)

// A conversion is what became of a lock that the descriptor may have had already.
type conversion int

const (
	notHeld   conversion = iota
	converted            // it is held, in the mode that was asked for
	refused              // it was held, but others are in the way of that mode, or the try failed
	unknown              // the look failed, and nothing was changed
)

// Convert keeps, downgrades or upgrades a lock that the descriptor has already,
// and so must not queue for. If it reports false and no error, nothing is held.
func (l *Lock) Convert() (bool, error) {
	outcome, err := l.convert()
	if outcome != refused {
		return outcome == converted, err
	}
	unlockErr := l.unlock() // only a local Linux disk has done so, and others may be waiting for it
	return false, cmp.Or(unlockErr, err)
}

// settleLateLock deals with a lock that has appeared on FD during a wait, and reports whether that ends the wait.
// It is called again and again, which makes up for a call that fails.
func (l *Lock) settleLateLock() (held bool) {
	if l.Inherited {
		// Another process that shares FD may have locked it.
		outcome, _ := l.convert()
		return outcome == converted
	}
	// Only a flock call of ours that could not be ended can have. It would hold up those ahead of us.
	_ = l.unlock()
	return false
}

func (l *Lock) convert() (conversion, error) {
	own, held, err := procfs.ReadOwnLock(l.FD)
	if err != nil {
		return unknown, err
	}
	if held && own.Exclusive == (l.Mode == filelock.Exclusive) {
		return converted, nil
	}
	if !procfs.ShowsLocks() {
		// We cannot look. But if another descriptor cannot get in, only the holder's try succeeds.
		held = overtake.Lasts(func() bool { return filelock.Busy(l.Locker.Sharing.Target.Anchored, l.Mode) })
	}
	if !held {
		return notHeld, nil
	}
	if err := l.Try(); err != nil {
		return refused, errno.FaultOnly(err)
	}
	if l.Mode == filelock.Shared {
		filelock.WakeReaders(l.FD)
	}
	return converted, nil
}
