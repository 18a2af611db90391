package rwfile

import (
	"context"

	"github.com/rwguard/rwguard/internal/queue"
)

// Lock waits for the lock named by path as the writer. There is nothing to
// close: [Guard.Unlock] releases everything. [Open] describes the path and
// [Mutex] the lock; a Mutex is several times faster if it is locked often.
func Lock(ctx context.Context, path string, opts ...Option) (*Guard, error) {
	return lockForOneCall(ctx, path, opts, Write, queue.Wait)
}

// RLock is like [Lock], for a reader.
func RLock(ctx context.Context, path string, opts ...Option) (*Guard, error) {
	return lockForOneCall(ctx, path, opts, Read, queue.Wait)
}

// TryLock is like [Lock], but returns [ErrBusy] rather than wait for a holder or overtake a waiter.
func TryLock(path string, opts ...Option) (*Guard, error) {
	return lockForOneCall(context.Background(), path, opts, Write, queue.Try)
}

// TryRLock is like [TryLock], for a reader.
func TryRLock(path string, opts ...Option) (*Guard, error) {
	return lockForOneCall(context.Background(), path, opts, Read, queue.Try)
}

func lockForOneCall(ctx context.Context, path string, opts []Option, mode Mode, waitMode queue.WaitMode) (*Guard, error) {
	h, err := openHandle(path, opts)
	if err != nil {
		return nil, pathError("open", path, err)
	}
	defer h.close() // the hold keeps what it needs
	return h.guard(ctx, mode, waitMode)
}
