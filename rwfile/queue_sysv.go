package rwfile

import (
	"context"
	"errors"
	"io/fs"
	"syscall"

	"github.com/rwguard/rwguard/internal/line"
	"github.com/rwguard/rwguard/ipc"
)

// A sysvQueue is the lock of package ipc. It is its own ticket.
type sysvQueue struct{ lock *ipc.RWMutex }

func openSysVQueue(b *binding) (queue, error) {
	access := setAccess{&b.location, b.config.perm}
	opts := []ipc.Option{ipc.WithAccess(access)}
	// Better one queue of side files for all than a set for us alone.
	if b.config.backend == Auto && b.config.suitsFlock() == nil && access.leavesGroupOut() {
		if _, err := ipc.Inspect(b.name.String(), opts...); errors.Is(err, fs.ErrNotExist) {
			return nil, errors.New("a set of this user's cannot be shared with the file's group alone")
		}
	}
	if b.config.policy != 0 {
		opts = append(opts, ipc.WithPolicy(b.config.policy))
	}
	if b.config.maxReaders != 0 {
		opts = append(opts, ipc.WithMaxReaders(b.config.maxReaders))
	}
	lock, err := ipc.Open(b.name.String(), opts...)
	return sysvQueue{lock}, err
}

func (q sysvQueue) enter(ctx context.Context, r request) (ticket, error) {
	switch r.patience {
	case glances:
		ctx = line.NoWait // not a try, which is not among the paper's operations
	case waits:
		ctx = line.Inner(ctx)
	}
	var err error
	switch {
	case r.patience == tries && r.mode == Read:
		err = q.lock.TryRLock()
	case r.patience == tries:
		err = q.lock.TryLock()
	case r.mode == Read:
		err = q.lock.RLock(ctx)
	default:
		err = q.lock.Lock(ctx)
	}
	switch {
	case err == nil:
		return q, nil
	case err == ErrBusy, err == ctx.Err():
		return nil, err
	}
	return nil, &sysvError{err}
}

func (q sysvQueue) leave(mode Mode) error {
	var err error
	if mode == Read {
		err = q.lock.RUnlock()
	} else {
		err = q.lock.Unlock()
	}
	if err == ipc.ErrRemoved {
		return nil // the file lock kept everybody out
	}
	return err
}

func (q sysvQueue) regrant()       { q.lock.Regrant() }
func (q sysvQueue) close()         { _ = q.lock.Close() } // fails only the second time
func (sysvQueue) backend() Backend { return SysV }
func (sysvQueue) shortfall() error { return nil }

// A sysvError says why System V semaphores cannot be used.
type sysvError struct{ err error }

func (e *sysvError) Unwrap() error { return e.err }

func (e *sysvError) Error() string {
	what := "System V semaphores cannot be used"
	switch {
	case errors.Is(e.err, syscall.ENOSPC):
		what = "the kernel's limit on semaphore sets (SEMMNI or SEMMNS in kernel.sem) is reached"
	case errors.Is(e.err, syscall.EINVAL):
		what = "the kernel's limit on the size of a semaphore set (SEMMSL in kernel.sem) is too low"
	case errors.Is(e.err, syscall.EACCES):
		what = "this user has no rights on the lock's semaphore set"
	case errors.Is(e.err, fs.ErrPermission):
		what = "System V semaphores are forbidden here"
	}
	return what + ": " + e.err.Error()
}

func (e *sysvError) remedy() string {
	const other = "use the auto or flock backend"
	switch {
	case errors.Is(e.err, syscall.ENOSPC):
		return "run 'rwguard gc', raise the limit, or " + other
	case errors.Is(e.err, syscall.EINVAL):
		return "raise the limit, or " + other
	case errors.Is(e.err, ipc.ErrForeign), errors.Is(e.err, syscall.EACCES):
		return "see 'ipcs -s' for its owner, lock another file, or " + other
	}
	return other
}

// RemoveIdle removes the semaphore sets that killed processes left behind and
// nobody uses, and returns how many. It never touches a set in use, another
// program's or, unless the caller is root, another user's.
func RemoveIdle() (int, error) {
	n, err := ipc.RemoveIdle()
	if errors.Is(err, errors.ErrUnsupported) {
		return 0, nil // a platform without sets has none to remove
	}
	return n, err
}
