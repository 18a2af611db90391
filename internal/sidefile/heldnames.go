package sidefile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
)

// HeldNames are the name locks that one writer holds. The zero value has none.
type HeldNames struct {
	held []heldName
	// Lacking says why a name could not be locked, if the file could be replaced all the same.
	Lacking error
}

type heldName struct {
	side Transient
	file *filelock.File
}

// Take adds the names of sharing's target, as far as their side files can be made.
// If another has one locked, it waits or returns [filelock.ErrBusy]. After an error n is as it was.
func (n *HeldNames) Take(ctx context.Context, sharing perm.Sharing, wait bool) error {
	var added HeldNames
	for _, entry := range sharing.Target.Entries() {
		side := Transient{sharing, entry.SideFile(NameLockRole)}
		if n.has(side.Path) || added.has(side.Path) {
			continue // we would wait for ourselves
		}
		f, err := lockName(ctx, side, wait)
		switch {
		case err == nil:
			added.held = append(added.held, heldName{side, f})
		case err == filelock.ErrBusy, err == ctx.Err():
			added.Release()
			return err
		case stopsWriter(err, entry == sharing.Target.Entry):
			added.Release()
			return fmt.Errorf("locking its name: %w", err)
		case fspath.WriteRefused(entry.Dir) != nil:
			// Nor can this writer replace the file, so nothing is lacking.
		default:
			added.Lacking = fmt.Errorf("a replaced file is guarded by the queue alone, because its name lock, the marker %q, cannot be made: %w", side.Path, err)
		}
	}
	n.held = append(n.held, added.held...)
	n.Lacking = cmp.Or(added.Lacking, n.Lacking)
	return nil
}

// stopsWriter reports whether a writer whose name lock has failed with err must not go on without.
func stopsWriter(err error, besideFile bool) bool {
	if errors.Is(err, errno.ENOLCK) {
		return besideFile // where locks must work anyway; a symlink's file system may have none
	}
	return errno.IsFault(err) && !errno.IsFull(err) // a job that makes room on a full disk must still run
}

// Any reports whether n has a name lock.
func (n *HeldNames) Any() bool { return len(n.held) > 0 }

// has reports whether n has the side file at path, under any spelling.
func (n *HeldNames) has(path string) bool {
	if !n.Any() {
		return false
	}
	st, _ := fspath.StatLink(path) // after an error we find it locked, and fail rather than go on without
	return slices.ContainsFunc(n.held, func(h heldName) bool { return h.file.Opened.ID == st.ID })
}

// lockName makes the side file if need be, and returns it locked exclusively.
func lockName(ctx context.Context, side Transient, wait bool) (*filelock.File, error) {
	for range maxRaces {
		f, err := side.Open(true)
		if errors.Is(err, fs.ErrPermission) {
			// It is a stranger's, or closed to us. Once nobody has it, make our own in its place.
			if err := awaitUnused(ctx, side, wait); err != nil {
				return nil, err
			}
			removeErr := os.Remove(side.Path)
			if removeErr != nil {
				return nil, cmp.Or(errno.FaultOnly(removeErr), err)
			}
			continue
		}
		if err == nil {
			f, err = f.Lock(ctx, filelock.Exclusive, wait)
		}
		if err == filelock.ErrStale {
			continue
		}
		if err != nil {
			return nil, err
		}
		if !side.Names(f) {
			f.UnlockAndClose() // its last holder has removed it
			continue
		}
		side.Sharing.ShareNameLock(side.Path, f)
		return f, nil
	}
	return nil, filelock.ErrUnstable
}

// awaitUnused returns nil once nobody has the side file locked, or [filelock.ErrBusy] if it must not wait.
func awaitUnused(ctx context.Context, side Transient, wait bool) error {
	if wait {
		return waitFor(ctx, side, filelock.Exclusive)
	}
	state, err := probe(ctx, side, filelock.Exclusive, false)
	if state == NameLocked {
		return filelock.ErrBusy
	}
	return err
}

// Files returns the locked side files, for children to inherit.
func (n *HeldNames) Files() (files []*filelock.File) {
	for _, h := range n.held {
		files = append(files, h.file)
	}
	return files
}

// Downgrade admits readers, and still no writer.
func (n *HeldNames) Downgrade() (err error) {
	for _, h := range n.held {
		err = errors.Join(err, h.file.Downgrade())
	}
	return err
}

// Release ends the locks, for children too.
func (n *HeldNames) Release() {
	for _, h := range n.held {
		// First, because once it is unlocked it may be the next writer's.
		h.side.Remove(h.file)
		h.file.UnlockAndClose()
	}
	n.held = nil
}

// Abandon leaves the locks to those who have inherited them, and removes the others.
func (n *HeldNames) Abandon() {
	for _, h := range n.held {
		h.file.Close()
		// Without heirs it is a leftover now, which a probe removes.
		_, _ = probe(context.Background(), h.side, filelock.Exclusive, false)
	}
	n.held = nil
}
