//go:build unix && !aix

package atomicfile

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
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
func (t *temporary) prepare() (err error) {
	if t.Missing {
		// A writer for whom we have just waited may have made it.
		_, exists, err := t.findTarget()
		if exists {
			return ErrCreated
		}
		return err
	}
	t.rights, err = RightsOf(t.Path.Real, t.old.Owner)
	if err != nil {
		return err
	}
	// Now, so that the contents never lie under another security label.
	return copyAttributes(t.lock.FD(), t.Path.Real)
}

// findTarget returns what is at the target's name now.
func (t *temporary) findTarget() (file fspath.ID, exists bool, err error) {
	t.Path.Refresh()
	st, err := fspath.StatLink(t.Path.Real)
	if fspath.IsGone(err) {
		return fspath.ID{}, false, nil
	}
	return st.ID, err == nil, err
}

// create makes the file at t.path, and sets t.lock and t.contents.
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
	t.contents, err = f.Dup()
	if err != nil {
		f.Close()
		return false, err
	}
	t.lock, err = t.lockAtPath(ctx, t.forLocking(f))
	if err != nil {
		t.contents.Close() // nothing has been written
	}
	return err == nil, err
}

// forLocking exchanges f for a read-only descriptor where it can. No program can be
// started from a file that is open for writing, and the lock must outlast the rename.
func (t *temporary) forLocking(f *filelock.File) *filelock.File {
	// A file server may lock only a descriptor that can write, and some are not known to be one.
	mayBeLocal := f.Kind() == fspath.Other && isExecutable(t.old.Owner.Mode|f.Opened.Owner.Mode)
	if !f.OnLocalDisk() && !mayBeLocal {
		return f
	}
	readOnly, err := filelock.Open(t.path, unix.O_RDONLY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return f // which locks as well
	}
	if readOnly.Opened.ID != f.Opened.ID {
		readOnly.Close()
		return f
	}
	err = readOnly.TryLock(filelock.Exclusive)
	if err != nil && err != filelock.ErrBusy {
		readOnly.Close() // it is on a server after all
		return f
	}
	f.Close()
	return readOnly
}

func isExecutable(mode fs.FileMode) bool { return mode&0o111 != 0 }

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
	if fspath.IsGone(err) {
		return nil
	}
	if err != nil {
		return err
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
	if errno.IsFault(err) {
		return err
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

func (t *temporary) close() {
	if !t.renamed && t.ownsItsName() {
		_ = unix.Unlink(t.path) // or else the next write does
	}
	t.contents.Close() // Sync has reported what Close could, and it may be closed already
	t.lock.UnlockAndClose()
}

// ownsItsName is false after a lost lock, when another host may take the name at any moment.
func (t *temporary) ownsItsName() bool {
	t.Path.Refresh()
	return t.confirm() == nil && t.lock.AtPath()
}

// Open opens the old contents. It reads through held, the caller's lock on them,
// if it can: SMB refuses any other descriptor of a locked file.
func Open(p *fspath.Resolved, held *filelock.File) (*os.File, error) {
	if held != nil {
		flags, err := unix.FcntlInt(uintptr(held.FD()), unix.F_GETFL, 0)
		if err != nil {
			return nil, err
		}
		if flags&unix.O_ACCMODE != unix.O_WRONLY {
			return held.Dup()
		}
	}
	return os.Open(p.Real)
}
