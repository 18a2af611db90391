package filelock

import (
	"context"
	"time"

	"github.com/rwguard/rwguard/internal/fspath"
)

// A Request is a [Pool.Lock] that has begun, for a caller who has things to look at while it waits.
type Request struct {
	pool *Pool
	mode Mode

	// One of these is set.
	call   *call // that sleeps on a busy file
	locked *File
	err    error
}

// Request opens the file and asks for its lock. The caller must call [Request.Finish], once.
func (p *Pool) Request(ctx context.Context, mode Mode, open Opener) *Request {
	r := &Request{pool: p, mode: mode}
	f, locked, err := p.openAndTry(mode, outwaitingLeases(ctx, open))
	switch {
	case err != nil:
		r.err = err
	case locked:
		r.locked = f
	default:
		r.call = f.callFor(mode)
	}
	return r
}

// Busy returns the file that r has found locked, if it has.
func (r *Request) Busy() (file fspath.ID, busy bool) {
	if r.call == nil {
		return fspath.ID{}, false
	}
	return r.call.key.file, true
}

// Mode returns the mode that r asks for.
func (r *Request) Mode() Mode { return r.mode }

// Sleep waits for a busy file for d at most, and reports whether Finish would now return at once.
func (r *Request) Sleep(ctx context.Context, d time.Duration) (over bool) {
	select {
	case <-r.call.granted:
	case <-r.call.gone:
	case <-ctx.Done():
	case <-time.After(d):
		return false
	}
	return true
}

// Finish waits for the lock until ctx is done.
func (r *Request) Finish(ctx context.Context) (*File, error) {
	if r.call == nil {
		return r.locked, r.err
	}
	if err := r.call.wait(ctx, NeverPoll); err != nil {
		return nil, err
	}
	f := r.call.lock.(*File)
	r.pool.hold(f, r.mode)
	return f, nil
}
