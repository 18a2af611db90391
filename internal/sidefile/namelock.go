package sidefile

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/procfs"
)

// NameLockRole names the name lock among the side files. Other releases depend on it: see docs/format.md.
const NameLockRole = "writing"

// maxRaces is how often in a row a name lock's file may be removed under us.
const maxRaces = 1000

// A NameLock locks a file's name while its writer may replace the file.
//
// An flock belongs to a file, and a queue to those who share it. So a writer that runs
// other programs also makes a side file, flocks it, and passes it to them: see [HeldNames].
// Everybody checks it before creating the file, and after locking it.
// Only somebody who has the side file locked removes it.
type NameLock struct {
	sharing perm.Sharing
	Paths   []string // two, if the path ends in a symlink
}

// NameLockOf returns the NameLock of sharing's target.
func NameLockOf(sharing perm.Sharing) NameLock {
	n := NameLock{sharing: sharing}
	for _, entry := range sharing.Target.Entries() {
		n.Paths = append(n.Paths, entry.SideFile(NameLockRole))
	}
	return n
}

// Without returns n less the side files that own has locked.
func (n NameLock) Without(own *HeldNames) NameLock {
	n.Paths = slices.DeleteFunc(slices.Clone(n.Paths), own.has)
	return n
}

// A NameState is what a name lock means for a would-be holder. A greater one is more in the way.
type NameState int

const (
	NameUnused NameState = iota // there is no side file at all
	NameAdmits                  // there is one, but it does not keep this mode out
	NameLocked                  // a writer in any queue, or its heirs, have the name
)

// Check tells whether the name lock keeps a holder in this mode out. It never waits.
func (n NameLock) Check(mode filelock.Mode) (NameState, error) {
	worst := NameUnused
	for _, path := range n.Paths {
		state, err := probe(context.Background(), Transient{n.sharing, path}, mode, false)
		if err != nil || state == NameLocked {
			return state, err
		}
		worst = max(worst, state)
	}
	return worst, nil
}

// Wait returns when whoever has the name no longer keeps this mode out. Another may have it by then.
func (n NameLock) Wait(ctx context.Context, mode filelock.Mode) error {
	for _, path := range n.Paths {
		if err := waitFor(ctx, Transient{n.sharing, path}, mode); err != nil {
			return err
		}
	}
	return nil
}

func waitFor(ctx context.Context, side Transient, mode filelock.Mode) error {
	const pause = 50 * time.Millisecond
	for {
		state, err := probe(ctx, side, mode, true)
		if err != nil || state != NameLocked {
			return err
		}
		// We cannot open it, and so cannot sleep on it.
		if err := filelock.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// probe takes the side file's flock for an instant. Even with wait set, it waits only for a file that it can open.
func probe(ctx context.Context, side Transient, mode filelock.Mode, wait bool) (NameState, error) {
	for range maxRaces {
		st, found, err := side.find()
		if err != nil {
			return 0, err
		}
		switch found {
		case absent:
			return NameUnused, nil
		case untrusted:
			return NameAdmits, nil
		}

		f, err := side.Open(false)
		if errors.Is(err, fs.ErrPermission) {
			return guess(side.Sharing, st, mode), nil
		}
		if err == nil {
			f, err = f.Lock(ctx, mode, wait)
		}
		switch {
		case err == nil:
			removeIfLeftover(side, f)
			f.UnlockAndClose()
			return NameAdmits, nil
		case err == filelock.ErrBusy:
			return NameLocked, nil
		case err == filelock.ErrStale, fspath.IsGone(err):
			// Its writer has removed it since we looked, and the next may have made another.
		default:
			return 0, err
		}
	}
	return 0, filelock.ErrUnstable
}

// removeIfLeftover removes f, which the caller has locked, unless a downgraded writer shares it.
func removeIfLeftover(side Transient, f *filelock.File) {
	err := f.TryLock(filelock.Exclusive)
	if err == nil {
		side.Remove(f)
	}
}

// guess judges a side file that the caller may not open, because it could not have
// opened the locked file before that was replaced. In doubt the name is locked.
func guess(sharing perm.Sharing, side fspath.Stat, mode filelock.Mode) NameState {
	locks, err := procfs.Locks()
	if err != nil || sharing.Target.Network || !procfs.ListsDeadTakers() {
		return NameLocked // the kernel's table does not show every holder
	}
	for _, l := range locks {
		conflicts := !l.Waiting && (l.Exclusive || mode == filelock.Exclusive)
		if conflicts && l.MayBeOn(side.ID.Dev, side.ID.Ino) {
			return NameLocked
		}
	}
	return NameAdmits
}
