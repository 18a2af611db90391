//go:build unix && !aix

package filelock

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// Advisory is true where a lock does not hinder the use of a file, and an open file can be replaced.
const Advisory = true

// NoFollow is a flag for [Open] that refuses a symlink.
const NoFollow = unix.O_NOFOLLOW

// openFlags keep the opening of a FIFO from blocking and a terminal from becoming ours.
const openFlags = unix.O_NONBLOCK | unix.O_NOCTTY

// retryPause is the longest pause between the tries that stand in for a wait.
const retryPause = 20 * time.Millisecond

// wakesOneReader is set where an unlock wakes only the first sleeper, and leaves
// the others asleep until that one unlocks, even if all are readers (XNU's lf_wakelock).
var wakesOneReader = runtime.GOOS == "darwin" || runtime.GOOS == "ios"

type descriptor = int

// Open opens path with the flags of os.OpenFile. A file that may not be read is
// opened for writing. The error is [ErrBusy] while somebody has a lease on it.
func Open(path string, flags int, perm fs.FileMode) (*File, error) {
	access := flags & unix.O_ACCMODE
	fd, err := open(path, flags, perm)
	if err == unix.EACCES && flags&(unix.O_ACCMODE|unix.O_CREAT) == unix.O_RDONLY {
		access = unix.O_WRONLY
		fd, err = open(path, flags|access, 0)
		if err != nil {
			return nil, cmp.Or(errno.FaultOnly(err), error(unix.EACCES)) // the answer to what was asked
		}
	}
	if err != nil {
		return nil, translate(err)
	}
	f, err := newFile(fd, path)
	if err != nil {
		return nil, err
	}
	f.kind, err = fspath.FindKind(fd)
	if err != nil {
		f.Close()
		return nil, err
	}
	f.access = access
	f.Created = flags&unix.O_EXCL != 0
	return f, nil
}

func open(path string, flags int, perm fs.FileMode) (fd int, err error) {
	err = fspath.Uninterrupted(func() (err error) {
		fd, err = unix.Open(path, flags|openFlags|unix.O_CLOEXEC, uint32(perm.Perm()))
		return err
	})
	return fd, err
}

// FromDescriptor returns a File for the caller's descriptor fd. Its lock stays on fd after Close or UnlockAndClose.
func FromDescriptor(fd int) (*File, error) {
	own, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	f, err := newFile(own, "descriptor "+strconv.Itoa(fd))
	if err == nil {
		f.isCopy = true
		f.kind = fspath.KindOf(own) // flock(1) does not fail for want of this, and nor may the drop-in
	}
	return f, err
}

func newFile(fd int, path string) (*File, error) {
	st, err := fspath.StatOpen(fd)
	if err != nil {
		unix.Close(fd)
		return nil, translate(err)
	}
	return &File{Opened: st, fd: fd, path: path}, nil
}

// FD returns the descriptor, which remains f's.
func (f *File) FD() int { return f.fd }

// Dup returns a copy of the descriptor, which shares its lock and its offset.
func (f *File) Dup() (*os.File, error) {
	fd, err := unix.FcntlInt(uintptr(f.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), f.path), nil
}

// Chmod sets the permission bits.
func (f *File) Chmod(perm fs.FileMode) error {
	return fspath.Uninterrupted(func() error { return unix.Fchmod(f.fd, uint32(perm.Perm())) })
}

// Touch sets the file's times to now, by the clock of its file system.
func (f *File) Touch() error {
	return unix.UtimesNanoAt(unix.AT_FDCWD, f.path, nil, unix.AT_SYMLINK_NOFOLLOW)
}

// AtPath reports whether the path that f was opened by still leads to it. In doubt it does
// not, so that the caller opens the file again, or leaves it for the next to remove.
func (f *File) AtPath() bool {
	now, err := fspath.StatPath(f.path)
	return err == nil && now.ID == f.Opened.ID
}

// Deleted reports whether the file has no name left. In doubt it has none, and is not kept.
func (f *File) Deleted() bool {
	now, err := fspath.StatOpen(f.fd)
	return err != nil || now.Links == 0
}

func (m Mode) operation() int {
	if m == Shared {
		return unix.LOCK_SH
	}
	return unix.LOCK_EX
}

// TryLock takes the lock or returns [ErrBusy]. On Linux a failed upgrade loses the shared lock.
func (f *File) TryLock(mode Mode) error {
	err := f.flock(mode.operation() | unix.LOCK_NB)
	if err == unix.EWOULDBLOCK && f.kind == fspath.SMB {
		_ = f.Unlock() // the server granted what this kernel then refused, and would hold that against us
	}
	return f.lockError(err)
}

// Downgrade turns an exclusive lock into a shared one. Nobody can come in between.
func (f *File) Downgrade() error {
	f.handOver()
	defer WakeReaders(f.fd)
	return f.TryLock(Shared)
}

// WakeReaders follows a downgrade of fd's lock. gVisor wakes waiters only at an
// unlock, but any will do, even that of a descriptor which holds nothing.
func WakeReaders(fd int) {
	if !procfs.Available || procfs.ShowsLocks() {
		return
	}
	other, err := unix.Open("/proc/self/fd/"+strconv.Itoa(fd), unix.O_RDONLY|unix.O_CLOEXEC|openFlags, 0)
	if err != nil {
		return // they enter when the hold ends
	}
	_ = unix.Flock(other, unix.LOCK_UN) // likewise
	unix.Close(other)
}

// Unlock releases the lock, for all who have a copy of the descriptor.
func (f *File) Unlock() error {
	if err := f.flock(unix.LOCK_UN); err != unix.ESTALE {
		return err
	}
	return nil // it went with the file
}

// Close closes the descriptor. Its lock lasts while there are copies.
// The descriptor is gone whatever the call returns, and nothing has been written through it.
func (f *File) Close() { unix.Close(f.fd) }

// block sleeps in flock, or where that is not safe, pauses and tries once.
func (f *File) block(mode Mode, waited time.Duration) error {
	switch {
	case f.kind == fspath.SMB:
		// The server may have lost the holder's lock. A call would then sleep in this kernel
		// with the server's lock in hand, and keep out a reader for whom the holder waits.
		time.Sleep(retryPause)
	case mode == Shared && wakesOneReader:
		time.Sleep(min(retryPause, 100*time.Microsecond+waited/8))
	default:
		return f.lockError(unix.Flock(f.fd, mode.operation()))
	}
	if err := f.TryLock(mode); err != ErrBusy {
		return err
	}
	return unix.EINTR
}

func (f *File) flock(operation int) error {
	return fspath.Uninterrupted(func() error { return unix.Flock(f.fd, operation) })
}

func (f *File) lockError(err error) error {
	switch {
	case err == nil:
		return nil
	case err == unix.EACCES && f.kind == fspath.SMB:
		return ErrBusy
	case err == unix.EBADF:
		return errNeedsWrite
	case err == unix.ENOLCK, err == unix.ENOSYS, err == unix.EOPNOTSUPP, err == unix.ENOTSUP, err == unix.EINVAL:
		return fmt.Errorf("its file system does not support locking (flock: %w); lock a file on another file system", err)
	}
	return translate(err)
}

func translate(err error) error {
	switch err {
	case unix.EWOULDBLOCK:
		return ErrBusy
	case unix.ESTALE:
		return ErrStale
	}
	return err
}
