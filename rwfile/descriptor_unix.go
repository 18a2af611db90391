//go:build unix

package rwfile

import (
	"context"
	"fmt"
	"io/fs"

	"golang.org/x/sys/unix"
)

// A descriptor is an open file for locking. It is not an os.File, whose
// finalizer would end the hold of a Guard that the program has lost.
type descriptor struct {
	fd      int
	id      fileID
	local   bool // see isLocal
	holders int  // guarded by fileLocks.mu
	private bool // children have it: never shared or reused
}

// openFlags keep the opening of a FIFO from blocking and a terminal from becoming ours.
const openFlags = unix.O_NONBLOCK | unix.O_NOCTTY

func openFD(path string, flags int, perm fs.FileMode) (fd int, err error) {
	err = uninterrupted(func() (err error) {
		fd, err = unix.Open(path, flags|unix.O_CLOEXEC, uint32(perm.Perm()))
		return err
	})
	return fd, err
}

// openDescriptor opens path with flags. A file that may not be read is opened for writing.
func openDescriptor(path string, flags int, perm fs.FileMode) (*descriptor, fileStat, error) {
	fd, err := openFD(path, flags|openFlags, perm)
	if err == unix.EACCES && flags&(unix.O_ACCMODE|unix.O_CREAT) == unix.O_RDONLY {
		if writable, err2 := openFD(path, flags|openFlags|unix.O_WRONLY, 0); err2 == nil {
			fd, err = writable, nil
		}
	}
	if err != nil {
		return nil, fileStat{}, err
	}
	st, err := statOpen(fd)
	if err != nil {
		unix.Close(fd)
		return nil, st, err
	}
	return &descriptor{fd: fd, id: st.id, local: isLocal(fd)}, st, nil
}

func flockOperation(mode Mode) int {
	if mode == Read {
		return unix.LOCK_SH
	}
	return unix.LOCK_EX
}

func (d *descriptor) tryLock(mode Mode) error {
	return flockError(d.quickFlock(flockOperation(mode) | unix.LOCK_NB))
}

// awaitLock takes d over and returns it locked, or else another descriptor of the same file.
func (d *descriptor) awaitLock(ctx context.Context, mode Mode) (*descriptor, error) {
	key := callKey{file: d.id, mode: mode}
	c := adoptCall(key)
	if c != nil {
		d.close()
	} else {
		c = startCall(key, func() (droppable, error) {
			err := d.flock(flockOperation(mode))
			if err != nil {
				d.close()
			}
			return d, flockError(err)
		})
	}
	locked, err := c.wait(ctx)
	if err != nil {
		return nil, err
	}
	return locked.(*descriptor), nil
}

func (d *descriptor) flock(operation int) error {
	return uninterrupted(func() error { return unix.Flock(d.fd, operation) })
}

// unlock is needed even before close: a child between fork and exec has a copy of the descriptor.
func (d *descriptor) unlock() error { return d.quickFlock(unix.LOCK_UN) }

func (d *descriptor) close() { unix.Close(d.fd) }

func (d *descriptor) drop() {
	_ = d.unlock() // close is the last resort
	d.close()
}

func flockError(err error) error {
	if err == nil {
		return nil
	}
	switch {
	case err == unix.EWOULDBLOCK:
		return ErrBusy
	case err == unix.ENOLCK, err == unix.ENOSYS, err == unix.EOPNOTSUPP, err == unix.ENOTSUP, err == unix.EINVAL:
		return fmt.Errorf("its file system does not support locking (flock: %w); lock a file on another file system", err)
	}
	return err
}
