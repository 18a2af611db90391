//go:build unix && !aix

package atomicfile

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/perm"
)

const (
	// maxCreateAttempts is far more than rival writers explain. Only a file
	// system without stable inode numbers gets there.
	maxCreateAttempts = 10000

	// emptyFilePatience bounds the wait for whoever has created a reserved target.
	// One who minds the name lock lets go at once.
	emptyFilePatience = 2 * time.Second
)

var errNeverSettles = errors.New("its name never leads to the file that was opened through it; the file system may lack stable inode numbers")

// A temporary is the file that will take the target's place.
//
// Each user has one name for it, so leftovers cannot accumulate. It is flocked
// for as long as it is in use, which tells it from a leftover, keeps writers on
// different queues apart while the target is missing, and makes the new target
// locked from its first moment.
type temporary struct {
	Target
	old      fspath.Stat // zero if the target is missing
	rights   Rights      // of old
	path     string
	lock     *filelock.File
	contents *os.File // knows the platform's limits on a write, and its real fsync
	renamed  bool
}

// begin returns the temporary file, empty and locked.
func begin(ctx context.Context, target Target, old fspath.Stat) (*temporary, error) {
	t := &temporary{Target: target, old: old, path: target.Path.SideFile("new-" + strconv.Itoa(os.Geteuid()))}
	err := t.create(ctx)
	if err != nil && err != ctx.Err() {
		err = fmt.Errorf("cannot make a temporary file beside it: %w", err)
	}
	if err != nil {
		return nil, err
	}
	if err := t.prepare(); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// prepare readies the locked temporary file for its contents.
func (t *temporary) prepare() error {
	contents, err := t.lock.Dup()
	if err != nil {
		return err
	}
	t.contents = contents
	if t.Missing {
		// A writer for whom we have just waited may have made it.
		if t.targetExists() {
			return ErrCreated
		}
		return nil
	}
	t.rights = RightsOf(t.Path.Real, t.old.Owner)
	// Now, so that the contents never lie under another security label.
	return copyAttributes(t.lock.FD(), t.Path.Real)
}

func (t *temporary) targetExists() bool {
	t.Path.Refresh()
	_, err := fspath.StatLink(t.Path.Real)
	return err == nil
}

// create makes the file at t.path, and sets t.lock.
func (t *temporary) create(ctx context.Context) error {
	mode := t.NewFile
	if !t.Missing {
		mode = perm.NewFileMode{Bits: 0o600} // until it has the old file's owner
	}
	for range maxCreateAttempts {
		created, err := t.createOnce(ctx, mode)
		if created {
			return nil
		}
		// A stale file is one that a rival has cleared away as a leftover, before we could lock it.
		if err != nil && err != filelock.ErrStale {
			return err
		}
	}
	return errNeverSettles
}

// createOnce creates and locks the file, or else clears the way for the next attempt.
func (t *temporary) createOnce(ctx context.Context, mode perm.NewFileMode) (created bool, err error) {
	f, err := mode.Create(t.path, unix.O_RDWR)
	if err == unix.EEXIST {
		return false, t.clearLeftover(ctx)
	}
	if err != nil {
		return false, err
	}
	t.lock, err = t.lockAtPath(ctx, f)
	return err == nil, err
}

// lockAtPath takes f over and returns it locked, or [filelock.ErrStale] if it has left its path by then.
func (t *temporary) lockAtPath(ctx context.Context, f *filelock.File) (*filelock.File, error) {
	f, err := f.Lock(ctx, filelock.Exclusive, true)
	t.Path.Refresh() // another host may have changed the directory while we waited
	if err != nil {
		return nil, err
	}
	if !f.AtPath() {
		f.UnlockAndClose()
		return nil, filelock.ErrStale
	}
	return f, nil
}

// clearLeftover removes what is at t.path once no live writer uses it.
func (t *temporary) clearLeftover(ctx context.Context) error {
	t.Path.Refresh()
	st, err := fspath.StatLink(t.path)
	if err != nil {
		return nil // gone already, or create will say why not
	}
	if st.ID == t.old.ID && st.Links > 1 { // a nested writer's old file may be gone, and its number reused
		return unix.Unlink(t.path) // a writer died between link and unlink; this is the file we hold
	}
	if !t.mayBeOurs(st) {
		t.chooseOtherName()
		return nil
	}
	f, err := openLeftover(t.path)
	if err == unix.ENOENT || err == filelock.ErrStale {
		return nil // gone already
	}
	if err != nil {
		t.chooseOtherName()
		return nil
	}
	if t.Nested && inherit.OpenInAncestors(os.Getppid(), st.ID) {
		f.Close()
		return errors.New("the update that this process runs under is writing it, and would be waited for for ever")
	}
	// A live writer has it locked, and moves it away before it lets go.
	f, err = t.lockAtPath(ctx, f)
	if err != nil {
		return err
	}
	defer f.UnlockAndClose()
	return unix.Unlink(t.path)
}

// mayBeOurs reports whether a writer of this user can have left the file.
func (t *temporary) mayBeOurs(st fspath.Stat) bool {
	if !st.Owner.Mode.IsRegular() {
		return false
	}
	euid := os.Geteuid()
	if st.Owner.UID == euid {
		return true
	}
	// Root may have given it to the target's owner already.
	return euid == 0 && st.Owner.UID == t.old.Owner.UID
}

// chooseOtherName avoids a file that somebody else has put there, who need never let go of it.
func (t *temporary) chooseOtherName() { t.path += "-" + randomWord() }

// openLeftover opens for writing if it may, because NFS asks that of an exclusive lock.
func openLeftover(path string) (*filelock.File, error) {
	f, err := filelock.Open(path, unix.O_RDWR|unix.O_NOFOLLOW, 0)
	if err == unix.EACCES {
		return filelock.Open(path, unix.O_NOFOLLOW, 0)
	}
	return f, err
}

// commit syncs the contents before they get the target's name, and the directory after.
func (t *temporary) commit() error {
	if !t.Missing {
		if now, _ := fspath.StatPath(t.Path.Real); now.ID == t.old.ID {
			t.rights = RightsOf(t.Path.Real, now.Owner) // they may have been changed meanwhile
		}
		if err := t.rights.GiveTo(t.contents); err != nil {
			return err
		}
	}
	if err := t.contents.Sync(); err != nil {
		return err
	}
	if err := t.confirm(); err != nil {
		return err
	}
	if err := t.publish(); err != nil {
		// A client that was cut off sends its rename again, which fails if the first has worked.
		if t.confirm() != nil {
			return ErrMayBeReplaced
		}
		return err
	}
	if err := syncDirectory(t.Path.Dir); err != nil {
		return fmt.Errorf("%w: syncing its directory: %w", ErrNotDurable, errors.Unwrap(err))
	}
	return nil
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
		err := unix.Link(t.path, t.Path.Real)
		if err == nil {
			err = unix.Unlink(t.path)
			t.renamed = err == nil // or else close tries again
			return nil
		}
		if err == unix.EEXIST || t.targetExists() {
			empty := t.lockIfEmpty()
			if empty == nil {
				return ErrCreated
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
	if !t.Path.SMB || !t.targetExists() {
		return unix.Rename(t.path, t.Path.Real)
	}
	// SMB cannot replace a file that is open, as ours is for its lock, and Linux's
	// client reacts to the refusal by deleting the file. So it steps aside first.
	aside := t.Path.SideFile("old-" + randomWord())
	if err := unix.Rename(t.Path.Real, aside); err != nil {
		return err
	}
	err := unix.Rename(t.path, t.Path.Real)
	if err == nil {
		_ = unix.Unlink(aside) // the new contents are in place all the same
		return nil
	}
	if undoErr := unix.Rename(aside, t.Path.Real); undoErr != nil {
		return fmt.Errorf("%w; its contents are now in %q", err, aside)
	}
	return err
}

func randomWord() string { return strconv.FormatUint(uint64(rand.Uint32()), 36) }

// lockIfEmpty locks a reserved target that is as good as missing, or returns nil.
func (t *temporary) lockIfEmpty() *filelock.File {
	if !t.Reserved {
		return nil
	}
	f, err := filelock.Open(t.Path.Real, unix.O_RDWR|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), emptyFilePatience)
	defer cancel()
	f, err = f.Lock(ctx, filelock.Exclusive, true)
	if err != nil {
		return nil
	}
	if now, err := fspath.StatPath(t.Path.Real); err != nil || now.ID != f.Opened.ID || now.Size != 0 {
		f.UnlockAndClose()
		return nil
	}
	return f
}

func (t *temporary) close() {
	if !t.renamed && t.ownsItsName() {
		_ = unix.Unlink(t.path) // or else the next write does
	}
	t.contents.Close() // Sync has reported what Close could
	t.lock.UnlockAndClose()
}

// ownsItsName is false after a lost lock, when another host may take the name at any moment.
func (t *temporary) ownsItsName() bool {
	t.Path.Refresh()
	return t.confirm() == nil && t.lock.AtPath()
}

func syncDirectory(path string) error {
	dir, err := os.Open(path)
	if os.IsPermission(err) {
		return nil // a directory that we may write but not read cannot be synced
	}
	if err != nil {
		return err
	}
	defer dir.Close()
	// Some file systems have no such operation.
	if err := dir.Sync(); err != nil && !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOTSUP) {
		return err
	}
	return nil
}

// Open opens the old contents. It reads through held, the caller's lock on them,
// if it can: SMB refuses any other descriptor of a locked file.
func Open(p *fspath.Resolved, held *filelock.File) (*os.File, error) {
	if held != nil {
		if flags, err := unix.FcntlInt(uintptr(held.FD()), unix.F_GETFL, 0); err == nil && flags&unix.O_ACCMODE != unix.O_WRONLY {
			return held.Dup()
		}
	}
	return os.Open(p.Real)
}
