// Package handle has what the lock types of ipc and rwfile both need in order
// to be opened many times and closed while in use.
package handle

import (
	"context"
	"io/fs"
	"sync/atomic"
)

// Calls tracks the acquisitions under way on one handle, so that closing it can end them.
type Calls struct {
	// Open is done once the handle is closed.
	Open context.Context

	cancel  context.CancelFunc
	state   atomic.Uint32 // how many are under way, and closedBit
	drained chan struct{} // closed when that is none, after Close
}

const closedBit = 1 << 31

// NewCalls returns the Calls of a newly opened handle.
func NewCalls() *Calls {
	c := &Calls{drained: make(chan struct{})}
	c.Open, c.cancel = context.WithCancel(context.Background())
	return c
}

// Begin registers a call, or returns [fs.ErrClosed].
func (c *Calls) Begin() error {
	for {
		state := c.state.Load()
		if state&closedBit != 0 {
			return fs.ErrClosed
		}
		if c.state.CompareAndSwap(state, state+1) {
			return nil
		}
	}
}

// End ends the call that a successful Begin registered.
func (c *Calls) End() {
	if c.state.Add(^uint32(0)) == closedBit {
		close(c.drained)
	}
}

// Close cancels Open and waits until all calls have ended.
// A second Close returns [fs.ErrClosed].
func (c *Calls) Close() error {
	before := c.state.Or(closedBit)
	if before&closedBit != 0 {
		return fs.ErrClosed
	}
	c.cancel()
	if before > 0 {
		<-c.drained
	}
	return nil
}
