package rwfile

import (
	"context"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inprocess"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
)

// A handle is a path with its options: the inside of a [Mutex], or of one call such as [Lock].
// It follows the path from one name to the next, should a symlink or a directory on the way change.
type handle struct {
	path   *fspath.Path
	config *config
	waits  inprocess.Calls

	mu      sync.Mutex              // for replacing binding
	binding atomic.Pointer[binding] // with a reference, until the handle is closed
}

func openHandle(name string, opts []Option) (*handle, error) {
	config, err := configure(opts)
	if err != nil {
		return nil, err
	}
	path, err := fspath.New(name)
	if err != nil {
		return nil, err
	}
	b, err := bind(path, config, nil)
	if err != nil {
		return nil, err
	}
	h := &handle{path: path, config: config}
	h.binding.Store(b)
	return h, nil
}

// close fails only the second time.
func (h *handle) close() error {
	if err := h.waits.Close(); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.binding.Load().unref()
	return nil
}

// guard returns a hold on h's name alone.
func (h *handle) guard(ctx context.Context, mode Mode, waitMode queue.WaitMode) (*Guard, error) {
	g := new(Guard)
	g.onlyRecord[0] = record{mode: mode, grant: &g.onlyGrant}
	g.records = g.onlyRecord[:]
	if err := h.acquire(ctx, &g.records[0], waitMode); err != nil {
		return nil, h.lockError(mode, err)
	}
	return g, nil
}

func (h *handle) lockError(mode Mode, err error) error {
	if mode == Read {
		return pathError("rlock", h.path.Given, err)
	}
	return pathError("lock", h.path.Given, err)
}

// acquire locks the name that the path has come to lead to. It fills in r, which comes with its mode and an empty grant.
func (h *handle) acquire(ctx context.Context, r *record, waitMode queue.WaitMode) error {
	var n notice
	defer n.stop() // last, so that its function may call Close
	for range pathlock.MaxRestarts {
		b, err := h.currentBinding()
		if err != nil {
			return err
		}
		r.binding = b
		*r.grant = grant{binding: b, mode: r.mode}
		err = r.take(ctx, waitMode, &h.waits, &n)
		if err == nil {
			return nil
		}

		// Two failures are the binding's and not the caller's: its semaphores have stopped
		// working, or the path leads to another name. Another binding takes its place.
		sysvFailure, sysvFailed := err.(*queue.SysVError)
		if sysvFailed || err == fspath.ErrMoved {
			err = h.rebind(b, sysvFailure)
			b.unref()
			if err != nil {
				return err
			}
			continue
		}

		gaveUp := err == ErrBusy || err == ctx.Err()
		if gaveUp && waitMode != queue.FastPath {
			b.removeIfLast() // the holder may have left that to us
		}
		b.unref()
		return err
	}
	return fspath.ErrMoved
}

// currentBinding returns h's binding, with a reference.
func (h *handle) currentBinding() (*binding, error) {
	for !h.waits.Closed() {
		b := h.binding.Load()
		alive := b.ref()
		if alive {
			return b, nil
		}
		// Another goroutine has replaced it or closed h since we looked.
	}
	return nil, fs.ErrClosed
}

// rebind replaces stale, unless another goroutine has already.
func (h *handle) rebind(stale *binding, failure *queue.SysVError) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.binding.Load() != stale || h.waits.Closed() {
		return nil
	}
	fresh, err := bind(h.path, h.config, failure)
	if err != nil {
		return err
	}
	h.binding.Store(fresh)
	stale.unref()
	return nil
}
