package rwfile

import (
	"context"
	"slices"
	"sync"
)

// A call is a blocking flock on a goroutine of its own. Nothing in Go can
// interrupt it, so a waiter that gives up leaves it behind. The next waiter for
// the same lock adopts it, which keeps repeated timeouts from piling up threads
// and descriptors. If nobody has by the time it succeeds, it lets go at once.
type call struct {
	key  callKey
	done chan struct{} // closed under leftBehind.mu
	lock droppable
	err  error
}

type callKey struct {
	file fileID
	mode Mode
	side bool // the lock is a sideLock, not a *descriptor
}

// A droppable is a lock that can be unlocked and closed.
type droppable interface{ drop() }

// leftBehind belongs to the process, since a call can outlast every Mutex.
var leftBehind struct {
	mu    sync.Mutex
	calls []*call
}

// adoptCall returns a call that was left behind, or nil.
func adoptCall(key callKey) *call {
	leftBehind.mu.Lock()
	defer leftBehind.mu.Unlock()
	return removeLeftBehind(func(c *call) bool { return c.key == key })
}

func removeLeftBehind(match func(*call) bool) *call {
	i := slices.IndexFunc(leftBehind.calls, match)
	if i < 0 {
		return nil
	}
	c := leftBehind.calls[i]
	leftBehind.calls = slices.Delete(leftBehind.calls, i, i+1)
	return c
}

// startCall runs block, which must leave nothing open if it fails.
func startCall(key callKey, block func() (droppable, error)) *call {
	c := &call{key: key, done: make(chan struct{})}
	go func() {
		c.lock, c.err = block()
		leftBehind.mu.Lock()
		unwanted := removeLeftBehind(func(other *call) bool { return other == c }) != nil
		close(c.done)
		leftBehind.mu.Unlock()
		if unwanted && c.err == nil {
			c.lock.drop()
		}
	}()
	return c
}

// wait returns the lock, or leaves the call behind when ctx is done.
func (c *call) wait(ctx context.Context) (droppable, error) {
	select {
	case <-c.done:
		return c.lock, c.err
	case <-ctx.Done():
	}
	leftBehind.mu.Lock()
	defer leftBehind.mu.Unlock()
	select {
	case <-c.done:
		return c.lock, c.err // the line gives it back
	default:
		leftBehind.calls = append(leftBehind.calls, c)
		return nil, ctx.Err()
	}
}
