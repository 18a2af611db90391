package pathlock

import (
	"errors"
	"fmt"
	"os"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// ErrNested means that the process was started under a hold on the file, and would wait for it for ever.
var ErrNested = errors.New("would wait for the hold that this process runs under")

// An Outer is the hold on a Locker's file that this process was started under.
// Its State is [inherit.Ended] if there is none.
type Outer struct {
	inherit.Hold
	State inherit.State
}

// Outer returns the hold that this process runs under.
func (l *Locker) Outer() Outer { return OuterOf(l.Sharing.Target) }

// OuterOf returns the hold on target's file or on its name that this process runs under.
func OuterOf(target *fspath.Resolved) (o Outer) {
	files := func() []string {
		nameLock := sidefile.NameLockOf(perm.Sharing{Target: target})
		return append([]string{target.Anchored}, nameLock.Paths...)
	}
	o.Hold, o.State = inherit.Find(target, files)
	if o.State == inherit.Ended {
		o.Hold, o.State = inherit.FindDisplaced(target)
	}
	return o
}

// OuterOfName is [Locker.Outer] without the holds that have the file by another name.
func (l *Locker) OuterOfName() (o Outer) {
	o.Hold, o.State = inherit.Find(l.Sharing.Target, func() []string { return l.NameLock.Paths })
	if o.State == inherit.Ended && l.NameLockInAncestors() {
		return l.Outer() // it took the name lock after we had started, or its descriptor was dropped on the way
	}
	return o
}

// NameLockInAncestors reports whether this process or an ancestor is seen to have the name lock.
func (l *Locker) NameLockInAncestors() bool {
	for _, path := range l.NameLock.Paths {
		st, err := fspath.StatLink(path)
		if err == nil && inherit.InAncestors(os.Getpid(), st.ID) {
			return true
		}
	}
	return false
}

// StrangerHasName reports whether the name lock keeps this mode out, and belongs to no hold that this
// process runs under. Its writer may have put a link to the file of such a hold there.
func (l *Locker) StrangerHasName(mode filelock.Mode) bool {
	return l.isNameLocked(mode) && l.OuterOfName().State == inherit.Ended
}

// Writes reports whether o is a write hold that lasts, as far as can be told.
func (o Outer) Writes() bool {
	return o.State == inherit.Writing || o.State == inherit.Unconfirmed && o.Write
}

// Refusal returns an [ErrNested] that names o.
func (o Outer) Refusal() error {
	if o.State == inherit.Unknown {
		return fmt.Errorf("%w (if that still lasts, which a failed system call has left unknown)", ErrNested)
	}
	mode := "read"
	if o.Writes() || o.State == inherit.Displaced && o.Write {
		mode = "write"
	}
	if o.PID == 0 {
		return fmt.Errorf("%w (a %s lock)", ErrNested, mode)
	}
	return fmt.Errorf("%w (the %s lock of pid %d)", ErrNested, mode, o.PID)
}
