//go:build unix && !aix

package atomicfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
)

// commit syncs the contents before they get the target's name, and the directory after.
func (t *temporary) commit() error {
	if err := t.giveRights(); err != nil {
		return err
	}
	if err := t.contents.Sync(); err != nil {
		return err
	}
	if err := t.closeIfExecutable(); err != nil {
		return err
	}
	if err := t.confirm(); err != nil {
		return err
	}
	if err := t.publish(); err != nil {
		return t.afterFailedPublish(err)
	}
	if err := syncDirectory(t.Path.Dir); err != nil {
		return fmt.Errorf("%w, but perhaps not durably: syncing its directory: %w", ErrReplaced, errors.Unwrap(err))
	}
	return nil
}

// giveRights gives the temporary file those of the old one, which may have changed since it was begun.
func (t *temporary) giveRights() error {
	if t.Missing {
		return nil
	}
	now, err := fspath.StatPath(t.Path.Real)
	if errno.IsFault(err) {
		return err
	}
	if now.ID == t.old.ID {
		t.rights, err = RightsOf(t.Path.Real, now.Owner)
		if err != nil {
			return err
		}
	}
	return t.rights.GiveTo(t.contents)
}

// closeIfExecutable spares those who start the new file "Text file busy". Any other
// stays open until it has its name, because watchers wait for it to be closed under that.
func (t *temporary) closeIfExecutable() error {
	now, err := fspath.StatOpen(t.lock.FD())
	if err != nil || !isExecutable(now.Owner.Mode) {
		return err
	}
	return t.contents.Close()
}

// afterFailedPublish returns err if the target is certainly as it was. A call can fail after it
// has taken effect: a client that was cut off sends it again, and the second finds the work done.
func (t *temporary) afterFailedPublish(err error) error {
	if t.confirm() != nil {
		return fmt.Errorf("%w: the server was out of reach during the rename", ErrInDoubt)
	}
	file, exists, findErr := t.findTarget()
	isGone := !exists && !t.Missing // as after the first of SMB's two renames
	// Elsewhere than on a local disk, what we find may be from a cache.
	mayBeUnseen := !t.lock.OnLocalDisk() && errno.IsFault(err) && !errno.IsFull(err)
	if findErr != nil || file == t.lock.Opened.ID || isGone && t.Path.SMB || mayBeUnseen {
		return fmt.Errorf("%w: renaming it: %v", ErrInDoubt, err) // not %w, or it could pass for ErrCreated
	}
	return err
}

func (t *temporary) confirm() error {
	if t.Confirm == nil {
		return nil
	}
	return t.Confirm()
}

// publish gives the temporary file the name of the target.
func (t *temporary) publish() error {
	if t.Missing {
		// Unlike rename, link does not overwrite a file that a rival has just made.
		// Where there are no links, to look first is the best that can be done.
		err := fspath.Uninterrupted(func() error { return unix.Link(t.path, t.Path.Real) })
		if err == nil {
			err = unix.Unlink(t.path)
			t.renamed = err == nil // or else close tries again
			return nil
		}
		_, exists, findErr := t.findTarget()
		if findErr != nil {
			return findErr
		}
		if err == unix.EEXIST || exists {
			empty, err := t.lockIfEmpty()
			if err != nil {
				return err
			}
			defer empty.UnlockAndClose()
		}
	}
	err := t.rename()
	if err == unix.EBUSY && !t.Path.SMB {
		return fmt.Errorf("a mount point cannot be replaced; mount its directory instead (%w)", err)
	}
	t.renamed = err == nil
	return err
}

func (t *temporary) rename() error {
	if !t.Path.SMB {
		return rename(t.path, t.Path.Real)
	}
	_, exists, err := t.findTarget()
	if err != nil {
		return err
	}
	if !exists {
		return rename(t.path, t.Path.Real)
	}
	// SMB cannot replace a file that is open, as ours is for its lock, and Linux's
	// client reacts to the refusal by deleting the file. So it steps aside first.
	aside := t.Path.SideFile("old-" + randomWord())
	err = rename(t.Path.Real, aside)
	if errno.IsFault(err) {
		return fmt.Errorf("%w; its contents may now be in %q", err, aside)
	}
	if err != nil {
		return err
	}
	err = rename(t.path, t.Path.Real)
	if err == nil {
		_ = unix.Unlink(aside) // the new contents are in place all the same
		return nil
	}
	if undoErr := rename(aside, t.Path.Real); undoErr != nil {
		return fmt.Errorf("%w; its contents are now in %q", err, aside)
	}
	return err
}

func rename(from, to string) error {
	return fspath.Uninterrupted(func() error { return unix.Rename(from, to) })
}

func randomWord() string { return strconv.FormatUint(uint64(rand.Uint32()), 36) }

// lockIfEmpty locks a reserved target that is as good as missing. For any other it returns [ErrCreated].
func (t *temporary) lockIfEmpty() (*filelock.File, error) {
	if !t.Reserved {
		return nil, ErrCreated
	}
	ctx, cancel := context.WithTimeout(context.Background(), emptyFilePatience)
	defer cancel()
	f, err := filelock.Open(t.Path.Real, unix.O_RDWR|unix.O_NOFOLLOW, 0)
	if err == nil {
		f, err = f.Lock(ctx, filelock.Exclusive, true)
	}
	if err != nil {
		return nil, faultOrCreated(err)
	}
	now, err := fspath.StatPath(t.Path.Real)
	if err != nil || now.ID != f.Opened.ID || now.Size != 0 {
		f.UnlockAndClose()
		return nil, faultOrCreated(err)
	}
	return f, nil
}

func faultOrCreated(err error) error { return cmp.Or(errno.FaultOnly(err), ErrCreated) }

func syncDirectory(path string) error {
	dir, err := os.Open(path)
	if os.IsPermission(err) {
		return nil // a directory that we may write but not read cannot be synced
	}
	if err != nil {
		return err
	}
	defer dir.Close() // nothing is written through it
	// Some file systems have no such operation.
	if err := dir.Sync(); err != nil && !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOTSUP) {
		return err
	}
	return nil
}
