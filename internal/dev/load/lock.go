//go:build linux

package load

import (
	"context"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/rwfile"
)

// A Lock is one process's handle on a lock. It has at most one hold at a time.
type Lock interface {
	// Lock may ignore ctx, if the lock cannot be cancelled.
	Lock(ctx context.Context, mode rwfile.Mode) error
	Unlock(mode rwfile.Mode) error
	Close() error
}

// A Kind is an implementation of [Lock].
type Kind struct {
	Name string // unique among the kinds given to Serve

	// Open returns the lock named by path, which is an existing file.
	Open func(path string) (Lock, error)

	// Create, if not nil, makes what must exist before the first Open.
	Create func(path string) (remove func() error, err error)

	// Apart puts each worker in an IPC namespace of its own, as a container would.
	Apart bool
	// Writers, if set, names the kind that the workers who write use instead.
	Writers string
}

// The kinds that both the example and the benchmark compare.
var (
	FIFO         = Rwfile("fifo", rwfile.WithBackend(rwfile.SysV), rwfile.WithPolicy(rwfile.FIFO))
	FlockBackend = Rwfile("flock backend", rwfile.WithBackend(rwfile.Flock))

	// PlainFlock is one flock call each way, on a descriptor that stays open.
	PlainFlock = Kind{Name: "plain flock", Open: openPlainFlock}
)

// Rwfile returns the kind that is an [rwfile.Mutex] with the given options.
func Rwfile(name string, opts ...rwfile.Option) Kind {
	return Kind{Name: name, Open: func(path string) (Lock, error) {
		m, err := rwfile.Open(path, opts...)
		if err != nil {
			return nil, err
		}
		return &rwfileLock{mutex: m}, nil
	}}
}

type rwfileLock struct {
	mutex *rwfile.Mutex
	guard *rwfile.Guard
}

func (l *rwfileLock) Lock(ctx context.Context, mode rwfile.Mode) (err error) {
	if mode == rwfile.Read {
		l.guard, err = l.mutex.RLock(ctx)
	} else {
		l.guard, err = l.mutex.Lock(ctx)
	}
	return err
}

func (l *rwfileLock) Unlock(rwfile.Mode) error { return l.guard.Unlock() }
func (l *rwfileLock) Close() error             { return l.mutex.Close() }

type plainFlock struct{ fd int }

func openPlainFlock(path string) (Lock, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	return &plainFlock{fd}, nil
}

func (l *plainFlock) Lock(_ context.Context, mode rwfile.Mode) error {
	if mode == rwfile.Read {
		return unix.Flock(l.fd, unix.LOCK_SH)
	}
	return unix.Flock(l.fd, unix.LOCK_EX)
}

func (l *plainFlock) Unlock(rwfile.Mode) error { return unix.Flock(l.fd, unix.LOCK_UN) }
func (l *plainFlock) Close() error             { return unix.Close(l.fd) }
