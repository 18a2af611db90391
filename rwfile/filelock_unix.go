//go:build unix

package rwfile

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// A pathWatch remembers what a binding's path last led to.
type pathWatch struct {
	last fileStat // a file known to be at the binding's name
	repeatedStat
}

// knows reports whether the file is the one last seen, and has not been moved since.
func (w *pathWatch) knows(st fileStat) bool {
	return st.id == w.last.id && st.changed == w.last.changed && st.id != fileID{}
}

// prepareFile opens the file, if it exists, for the first hold.
func (b *binding) prepareFile() error {
	d, st, err := openDescriptor(b.path, unix.O_RDONLY, 0)
	if err == unix.ENOENT || err == unix.EWOULDBLOCK {
		return nil // for the first holder to deal with
	}
	if err != nil {
		return err
	}
	b.watch.last = st
	b.shared.files.keep(d)
	return nil
}

// lockFile flocks the file that the path names.
func (b *binding) lockFile(ctx context.Context, r request) (*descriptor, error) {
	files := &b.shared.files
	access := unix.O_RDONLY
	for restarts := 0; restarts < maxRestarts; restarts++ {
		d, locked := files.take(r.mode)
		if locked {
			current, err := b.leadsTo(d)
			if current {
				return d, nil
			}
			files.unshare(d)
			if err != nil {
				return nil, err
			}
			continue
		}
		if d == nil {
			var err error
			if d, err = b.openFile(ctx, access, r); err != nil {
				return nil, err
			}
		}

		err := d.tryLock(r.mode)
		if err == unix.EBADF && access != unix.O_RDWR {
			d.close()
			access = unix.O_RDWR // NFS wants that for an exclusive lock
			continue
		}
		if err != nil && err != ErrBusy {
			d.close()
			return nil, err
		}
		busy := err == ErrBusy
		current, err := b.leadsTo(d)
		if current && busy {
			if r.patience != waits {
				files.keep(d)
				return nil, ErrBusy
			}
			if d, err = d.awaitLock(ctx, r.mode); err != nil {
				return nil, err
			}
			restarts = 0
			current, err = b.leadsTo(d)
		}
		if current {
			files.hold(d, r.mode)
			return d, nil
		}
		d.drop()
		if err != nil {
			return nil, err
		}
	}
	return nil, errors.New("the path never names the file that was opened through it; its file system may lack stable inode numbers")
}

// leadsTo reports whether the path names d's file. It returns errMoved if it
// does so, but no longer by way of b's name.
func (b *binding) leadsTo(d *descriptor) (bool, error) {
	now, err := b.watch.stat(b.path)
	if err != nil || now.id != d.id {
		return false, nil // opening it again tells what is wrong
	}
	if !b.watch.knows(now) && b.moved() {
		return false, errMoved
	}
	if now.owner != b.watch.last.owner {
		b.queue.regrant()
	}
	b.watch.last = now
	return true, nil
}

const leasePause = 10 * time.Millisecond

func (b *binding) openFile(ctx context.Context, access int, r request) (*descriptor, error) {
	b.watch.last.id = fileID{} // nothing holds that inode now, so its number may be reused
	d, _, err := openDescriptor(b.path, access, 0)
	// A file server has a lease on the file. Our attempt has asked for it back,
	// and to sleep in open until then could not be cancelled.
	for err == unix.EWOULDBLOCK {
		if r.patience != waits {
			return nil, ErrBusy
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(leasePause):
		}
		d, _, err = openDescriptor(b.path, access, 0)
	}
	switch {
	case err == nil:
		return d, nil
	case b.moved():
		return nil, errMoved // and a missing file is for its own queue to create
	case err == unix.ENOENT && r.noCreate:
		return nil, errMissing
	case err == unix.ENOENT:
		d, _, err = openDescriptor(b.path, access|unix.O_CREAT, b.config.perm)
		if err != nil {
			// Somebody may have made it meanwhile, in a way that O_CREAT objects to.
			if made, _, again := openDescriptor(b.path, access, 0); again == nil {
				return made, nil
			}
		}
	case access == unix.O_RDWR:
		err = fmt.Errorf("its file system locks only files that are open for writing: %w", err)
	}
	return d, err
}

// cutIn lets a nested reader past the queue. The file lock is share enough.
func (*binding) cutIn(context.Context, request) (ticket, error) { return nil, nil }
