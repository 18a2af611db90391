package rwfile

import (
	"cmp"
	"sync"
)

// A Guard is one hold on a lock, or on all the locks of a [LockAll].
// Any goroutine may end it.
type Guard struct {
	mu      sync.Mutex
	ended   bool
	records []record // in the order of locking
	watches []watch

	// These spare a hold on one name two more allocations.
	onlyRecord [1]record
	onlyGrant  grant
}

// Unlock ends the hold, also for the children that it was attached to.
// If the lock was lost meanwhile it returns [ErrLost], and ends the hold all the same.
// A second call, or one on a nil Guard, returns [ErrNotHeld] and releases nothing.
func (g *Guard) Unlock() error { return g.end("unlock", false) }

// Abandon is like [Guard.Unlock], except that on Unix the processes that
// inherited the hold through [Guard.Attach] keep others out until the last of
// them has ended. Call it when a child's own children may still be at work.
func (g *Guard) Abandon() error { return g.end("abandon", true) }

func (g *Guard) end(op string, toHeirs bool) (first error) {
	if err := g.enter(op); err != nil {
		return err
	}
	defer g.mu.Unlock()
	g.ended = true
	// First, because the rest blocks while the host is cut off.
	for _, w := range g.watches {
		w.cancel(nil)
	}
	first = g.checkHeld(op)
	for i := len(g.records) - 1; i >= 0; i-- {
		r := &g.records[i]
		err := r.release(toHeirs)
		first = cmp.Or(first, r.pathError(op, err))
	}
	for i := range g.records { // last, since to remove a file takes its lock, by whichever name
		g.records[i].leave()
	}
	return first
}

// enter locks mu if g is held.
func (g *Guard) enter(op string) error {
	if g == nil {
		return pathError(op, "", ErrNotHeld)
	}
	g.mu.Lock()
	if len(g.records) > 0 && !g.ended {
		return nil
	}
	defer g.mu.Unlock()
	if len(g.records) == 0 {
		return pathError(op, "", ErrNotHeld)
	}
	return g.records[0].pathError(op, ErrNotHeld)
}
