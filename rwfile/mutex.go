package rwfile

import (
	"context"
	"sync"

	"github.com/rwguard/rwguard/internal/handle"
)

// A Mutex is a reader-writer lock named by a file. Any number of readers hold
// it, or one writer, across all processes that name that file. It is safe for
// concurrent use, and goroutines exclude each other as processes do, through
// one Mutex or many.
//
// Order. Under [SysV] and [FIFO], processes enter in arrival order, neighbouring
// readers together; on any one queue nobody starves. So a waiting writer holds
// up later readers. A process has one place in the queue at a time, which its
// goroutines take in their arrival order: however many wait, they use one
// thread and cannot crowd out other processes.
//
// Recursion. The lock is not recursive and cannot be upgraded. A reader that
// locks again deadlocks if a writer has arrived in between. A process that was
// started under a hold, by rwguard or [Guard.Attach], never waits for that hold:
// its reads skip the queue, and its writes fail with [ErrNested].
//
// Cancellation. A waiter sleeps in the kernel. When its context is done it
// returns that context's error at once and holds nothing, even if the lock was
// granted at the same moment. A blocked flock call cannot be interrupted, so
// one may stay behind; the next wait reuses it, or it lets go as soon as it succeeds.
//
// Crashes. A hold ends by [Guard.Unlock] or with the process, however that
// ends, and in no other way: not by its context, by [Mutex.Close] or by garbage
// collection. The next holder is not told of a crash. Unlock before
// [syscall.Exec], which drops the file lock but keeps the queue waiting, and
// before changing to a user who cannot open the file.
//
// Memory. Within a process, an Unlock synchronizes before the locks that it
// lets in, as for [sync.RWMutex].
type Mutex struct {
	origin origin
	config config
	calls  *handle.Calls

	mu      sync.Mutex
	binding *binding
}

// Open returns the lock named by path, without locking it.
//
// The file may be read-only or a directory; its contents are never touched. If
// it is missing, the first holder creates it empty, with mode 0666 less the
// umask. Its directory must exist. A relative path is not affected by a later Chdir.
func Open(path string, opts ...Option) (*Mutex, error) {
	m, err := open(path, opts)
	return m, pathError("open", path, err)
}

func open(path string, opts []Option) (*Mutex, error) {
	c, err := configure(opts)
	if err != nil {
		return nil, err
	}
	m := &Mutex{config: c, calls: handle.NewCalls()}
	if m.origin, err = originOf(path); err != nil {
		return nil, err
	}
	if m.binding, err = bind(&m.origin, &m.config, nil); err != nil {
		return nil, err
	}
	return m, nil
}

// RLock waits for the lock as a reader.
func (m *Mutex) RLock(ctx context.Context) (*Guard, error) {
	return m.guard(ctx, request{mode: Read, patience: waits})
}

// Lock waits for the lock as the writer.
func (m *Mutex) Lock(ctx context.Context) (*Guard, error) {
	return m.guard(ctx, request{mode: Write, patience: waits})
}

// TryRLock is like [Mutex.RLock], but returns [ErrBusy] rather than wait for a
// holder or pass a waiter. Under [Flock] it may take some 15 ms to tell a
// waiting writer from a passing reader.
func (m *Mutex) TryRLock() (*Guard, error) {
	return m.guard(context.Background(), request{mode: Read, patience: tries})
}

// TryLock is like [Mutex.Lock], but returns [ErrBusy] rather than wait for a
// holder or pass a waiter.
func (m *Mutex) TryLock() (*Guard, error) {
	return m.guard(context.Background(), request{mode: Write, patience: tries})
}

// Backend returns the backend in use: [SysV] or [Flock].
func (m *Mutex) Backend() Backend { return m.peek().queue.backend() }

// Fallback returns nil if the Mutex has the queue that it prefers. Otherwise it
// says why [Auto] did not choose [SysV], and why the latest holder had no queue
// at all, if so.
func (m *Mutex) Fallback() error { return m.peek().queue.shortfall() }

// Close makes m's waiters, and later calls that lock or close, return
// [io/fs.ErrClosed]. Holds last until they are unlocked. A process that ends
// without Close leaves a semaphore set for the next user, or [RemoveIdle], to remove.
func (m *Mutex) Close() error {
	if err := m.calls.Close(); err != nil {
		return pathError("close", m.origin.given, err)
	}
	m.peek().unref()
	return nil
}

func (m *Mutex) guard(ctx context.Context, r request) (*Guard, error) {
	h, err := m.acquire(ctx, r)
	if err != nil {
		return nil, m.lockError(r.mode, err)
	}
	g := new(Guard)
	g.holds = append(g.only[:0], h)
	return g, nil
}

func (m *Mutex) lockError(mode Mode, err error) error {
	if mode == Read {
		return pathError("rlock", m.origin.given, err)
	}
	return pathError("lock", m.origin.given, err)
}

// acquire takes the lock, following the path wherever it has come to lead.
func (m *Mutex) acquire(ctx context.Context, r request) (hold, error) {
	if err := m.calls.Begin(); err != nil {
		return hold{}, err
	}
	defer m.calls.End()
	for range maxRestarts {
		b := m.ref()
		h, err := b.acquire(ctx, m.calls.Open, r)
		if err == nil {
			return h, nil // with the reference to b
		}
		if failure, ok := err.(*sysvError); ok || err == errMoved {
			err = m.rebind(b, failure)
		}
		b.unref()
		if err != nil {
			return hold{}, err
		}
	}
	return hold{}, errMoved
}

func (m *Mutex) peek() *binding {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.binding
}

func (m *Mutex) ref() *binding {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.binding.refs.Add(1)
	return m.binding
}

// rebind replaces stale, unless another goroutine has already.
func (m *Mutex) rebind(stale *binding, failure *sysvError) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.binding != stale {
		return nil
	}
	fresh, err := bind(&m.origin, &m.config, failure)
	if err != nil {
		return err
	}
	m.binding = fresh
	stale.unref()
	return nil
}
