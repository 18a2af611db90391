package rwfile

import (
	"context"
	"errors"
	"runtime"

	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/ipc"
)

// A Mutex is a reader-writer lock named by a file. Any number of readers hold
// it, or one writer, across all processes that name that file. It is safe for
// concurrent use, and goroutines exclude each other as processes do, through
// one Mutex or many.
//
// # Order
//
// Under [SysV] and [FIFO], processes enter in arrival order, neighbouring
// readers together; on any one queue nobody starves. So a waiting writer holds
// up later readers. A process has one place in the queue at a time, which its
// goroutines take in their arrival order: however many wait, they use one
// thread and cannot crowd out other processes. But each lock that is waited
// for takes a thread, and Go ends a program at 10,000.
//
// # Other queues
//
// Another container or backend has a queue of its own. Between
// queues the order is rough, but nobody starves: whoever has waited longer goes
// first, except that readers overtake a writer now and then in case a holder is waiting
// for them. A try does not mind another queue's waiters, and a wait whose
// deadline comes behind one of them ends with a try, which may succeed.
//
// # Recursion
//
// The lock is not recursive and cannot be upgraded. A reader that
// locks again deadlocks if a writer has arrived in between. A process that was
// started under a hold, by rwguard or [Guard.Attach], never waits for that hold:
// its reads skip the queue, and its writes fail with [ErrNested].
//
// # Cancellation
//
// A waiter sleeps in the kernel. When its context is done it
// returns that context's error at once and holds nothing, even if the lock was
// granted at the same moment. A blocked flock call cannot be interrupted, so
// one may stay behind; the next wait reuses it, or it lets go as soon as it succeeds.
//
// # Crashes
//
// A hold ends by [Guard.Unlock] or with the process, however that
// ends: not by its context, by [Mutex.Close] or by garbage collection. Only a file
// server can take it away: see [ErrLost]. The next holder is not told of a crash. Unlock before
// [syscall.Exec], which drops the file lock but keeps the queue waiting, and
// before changing to a user who cannot open the file.
//
// # Cleaning up
//
// A Mutex keeps a descriptor and a semaphore set until Close, or
// until it is unreachable and holds nothing. [Lock] and [RLock] keep nothing.
//
// # Memory
//
// Within a process, an Unlock or a Downgrade synchronizes before the
// locks that it lets in, as for [sync.RWMutex].
type Mutex struct {
	handle  *handle // a cleanup must not be able to reach the Mutex
	cleanup runtime.Cleanup
}

// Open returns the lock named by path, without locking it.
//
// The file may be read-only or a directory; its contents are never touched. If
// it is missing, the first holder creates it empty, with mode 0666 less the
// umask. Its directory must exist. A relative path is not affected by a later Chdir.
//
// Do not name a file that this process also locks with fcntl, such as an SQLite
// database: closing any descriptor of a file silently drops all those locks.
// Lock a dedicated file beside it.
func Open(path string, opts ...Option) (*Mutex, error) {
	h, err := openHandle(path, opts)
	if err != nil {
		return nil, pathError("open", path, err)
	}
	m := &Mutex{handle: h}
	m.cleanup = runtime.AddCleanup(m, func(h *handle) { _ = h.close() }, h) // Close stops this, so it is the first
	return m, nil
}

// RLock waits for the lock as a reader.
func (m *Mutex) RLock(ctx context.Context) (*Guard, error) { return m.guard(ctx, Read, queue.Wait) }

// Lock waits for the lock as the writer.
func (m *Mutex) Lock(ctx context.Context) (*Guard, error) { return m.guard(ctx, Write, queue.Wait) }

// TryRLock is like [Mutex.RLock], but returns [ErrBusy] rather than wait for a
// holder or overtake a waiter. Under [Flock] it may take some 15 ms to tell a
// waiting writer from a reader on its way in.
func (m *Mutex) TryRLock() (*Guard, error) { return m.guard(context.Background(), Read, queue.Try) }

// TryLock is like [Mutex.Lock], but returns [ErrBusy] rather than wait for a
// holder or overtake a waiter.
func (m *Mutex) TryLock() (*Guard, error) { return m.guard(context.Background(), Write, queue.Try) }

func (m *Mutex) guard(ctx context.Context, mode Mode, waitMode queue.WaitMode) (*Guard, error) {
	g, err := m.handle.guard(ctx, mode, waitMode)
	runtime.KeepAlive(m)
	return g, err
}

// Backend returns the backend in use: [SysV] or [Flock].
func (m *Mutex) Backend() Backend { return backendBehind(m.handle.binding.Load().queue) }

func backendBehind(q queue.Queue) Backend {
	if q.OnSysV() {
		return SysV
	}
	return Flock
}

// Fallback returns nil if the Mutex has all that it prefers. Otherwise it says
// why [Auto] did not choose [SysV], why the latest holder had no queue or no
// name lock (see [Guard.Attach]), or that a mount does not, or may not, exclude other hosts.
func (m *Mutex) Fallback() error {
	b := m.handle.binding.Load()
	var noNameLock error
	if reason := b.noNameLock.Load(); reason != nil {
		noNameLock = *reason
	}
	return queue.OneLine(b.queue.Fallback(), noNameLock, b.target.HostOnly())
}

// Close makes m's waiters, and later calls that lock or close, return
// [io/fs.ErrClosed]. Holds last until they are unlocked. A process that ends
// without Close leaves a semaphore set for the next user, or [RemoveIdle], to remove.
func (m *Mutex) Close() error {
	m.cleanup.Stop()
	return pathError("close", m.handle.path.Given, m.handle.close())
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
