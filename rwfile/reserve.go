package rwfile

import (
	"context"
	"errors"
	"time"

	"github.com/rwguard/rwguard/internal/fspath"
)

// lookerPatience bounds a wait for those who only look at a file and move on.
const lookerPatience = 5 * time.Second

var errNameTaken = errors.New("another process has its name locked")

// reserve takes the name lock of a record that is held for writing, so that its file may be replaced.
func (r *record) reserve(ctx context.Context) error {
	if r.protection != byFlock && r.protection != byReservation {
		return nil
	}
	b := r.binding
	sharing := b.sharing
	if sharing.Target.DirMoved() { // behind a symlink, since the path still leads to the file
		// If the path leads nowhere, Take finds so too, and Fallback tells of it.
		now, err := b.path.Resolve()
		if err == nil && now.Name == sharing.Target.Name {
			sharing.Target = now
		}
	}

	patient, cancel := context.WithTimeoutCause(ctx, lookerPatience, errNameTaken)
	defer cancel()
	err := r.grant.nameLocks.Take(patient, sharing, true)
	if err != nil && context.Cause(patient) == errNameTaken {
		return errNameTaken
	}
	if err != nil {
		return err
	}

	r.protection = byName
	if held := r.grant.flock; held.file != nil && held.size == 0 {
		b.locker.EndRest(held.file)
	}
	lacking := r.grant.nameLocks.Lacking
	b.noNameLock.Store(&lacking)
	return nil
}

// mayBeReplaced is false for a dedicated lock file, whose directory must stay
// untouched: a file watcher that takes the lock would trigger itself for ever.
func (r *record) mayBeReplaced() bool {
	if r.protection != byFlock {
		return true
	}
	now, err := fspath.StatPath(r.target().Anchored)
	// In doubt it may: a name lock too many does no harm.
	if err != nil || now.ID != r.grant.flock.file.Opened.ID || now.Owner.Mode.IsDir() {
		return true
	}
	return now.Owner.Mode.IsRegular() && (r.isData || now.Size > 0)
}
