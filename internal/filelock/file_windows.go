package filelock

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/windows"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/winretry"
)

// Advisory is false: locks are mandatory, and an open file cannot be replaced.
// So only side files are locked, and none is kept open.
const Advisory = false

// NoFollow is a flag for [Open] that means nothing here.
const NoFollow = 0

// openFlags are none: there is no FIFO to block on.
const openFlags = 0

type descriptor = windows.Handle

// Open opens path with the flags of os.OpenFile.
func Open(path string, flags int, perm fs.FileMode) (*File, error) {
	opened, err := winretry.Briefly(func() (*os.File, error) { return os.OpenFile(path, flags, perm) })
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer opened.Close()
	f := &File{path: path, access: flags & (os.O_WRONLY | os.O_RDWR)}
	f.Opened, err = fspath.StatPath(path)
	if err != nil {
		return nil, err
	}
	self := windows.CurrentProcess()
	if err := windows.DuplicateHandle(self, windows.Handle(opened.Fd()), self, &f.fd, 0, false, windows.DUPLICATE_SAME_ACCESS); err != nil {
		return nil, err
	}
	return f, nil
}

// FromDescriptor fails: there are no descriptors to leave a lock on.
func FromDescriptor(int) (*File, error) { return nil, errors.ErrUnsupported }

// Chmod does nothing: there is no umask to undo.
func (*File) Chmod(fs.FileMode) error { return nil }

// Touch fails: it is for the turnstile, which is not used here.
func (*File) Touch() error { return errors.ErrUnsupported }

// AtPath is true: an open file cannot be removed.
func (*File) AtPath() bool { return true }

// Deleted is false, for the same reason.
func (*File) Deleted() bool { return false }

// TryLock takes the lock or returns [ErrBusy].
func (f *File) TryLock(mode Mode) error {
	err := f.lock(mode, windows.LOCKFILE_FAIL_IMMEDIATELY)
	if err == windows.ERROR_LOCK_VIOLATION || err == windows.ERROR_IO_PENDING {
		return ErrBusy
	}
	return err
}

func (f *File) block(mode Mode, _ time.Duration) error { return f.lock(mode, 0) }

// lock takes the first byte, as gofrs/flock does.
func (f *File) lock(mode Mode, flags uint32) error {
	if mode == Exclusive {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	return windows.LockFileEx(f.fd, flags, 0, 1, 0, new(windows.Overlapped))
}

// Downgrade turns an exclusive lock into a shared one. A handle may have both
// at once, and the exclusive one is then unlocked first.
func (f *File) Downgrade() error {
	f.handOver()
	if err := f.TryLock(Shared); err != nil {
		return err
	}
	return f.Unlock()
}

// Unlock releases the lock.
func (f *File) Unlock() error { return windows.UnlockFileEx(f.fd, 0, 1, 0, new(windows.Overlapped)) }

// Close closes the handle. Nothing has been written through it, so an error would tell nothing.
func (f *File) Close() { windows.CloseHandle(f.fd) }
