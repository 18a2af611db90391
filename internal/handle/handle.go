// Package handle has what the lock types of ipc and rwfile both need in order
// to be opened many times and closed while in use.
package handle

import (
	"context"
	"io/fs"
	"sync"
)

// Calls tracks the acquisitions under way on one handle, so that closing it can end them.
type Calls struct {
	// Open is done once the handle is closed.
	Open context.Context

	mu      sync.Mutex
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// NewCalls returns the Calls of a newly opened handle.
func NewCalls() *Calls {
	c := new(Calls)
	c.Open, c.cancel = context.WithCancel(context.Background())
	return c
}

// Begin registers a call, or returns [fs.ErrClosed].
func (c *Calls) Begin() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.Open.Err() != nil {
		return fs.ErrClosed
	}
	c.running.Add(1)
	return nil
}

// End ends the call that a successful Begin registered.
func (c *Calls) End() { c.running.Done() }

// Close cancels Open and waits until all calls have ended.
// A second Close returns [fs.ErrClosed].
func (c *Calls) Close() error {
	if err := c.shut(); err != nil {
		return err
	}
	c.running.Wait()
	return nil
}

func (c *Calls) shut() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.Open.Err() != nil {
		return fs.ErrClosed
	}
	c.cancel()
	return nil
}
