package rwfile

import (
	"slices"
	"sync"
)

// A Guard is one hold on a lock, or on all the locks of a [LockAll].
// Any goroutine may end it.
type Guard struct {
	mu    sync.Mutex
	ended bool
	holds []hold
	only  [1]hold // spares holds an allocation of its own
}

// Unlock ends the hold, also for the children that it was attached to.
// A second call returns [ErrNotHeld] and releases nothing.
func (g *Guard) Unlock() error { return g.end("unlock", unlocked) }

// Abandon is like [Guard.Unlock], except that on Unix the processes that
// inherited the hold through [Guard.Attach] keep others out until the last of
// them has ended. Call it when a child was killed, and its own children may
// still be at work.
func (g *Guard) Abandon() error { return g.end("abandon", leftToHeirs) }

func (g *Guard) end(op string, how ending) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.check(op); err != nil {
		return err
	}
	g.ended = true
	var first error
	for _, h := range slices.Backward(g.holds) {
		if err := h.release(how); err != nil && first == nil {
			first = pathError(op, h.binding.origin.given, err)
		}
	}
	return first
}

func (g *Guard) check(op string) error {
	switch {
	case len(g.holds) == 0:
		return pathError(op, "", ErrNotHeld)
	case g.ended:
		return pathError(op, g.holds[0].binding.origin.given, ErrNotHeld)
	}
	return nil
}

// An ending is what becomes of a file lock that children have inherited.
type ending int

const (
	unlocked ending = iota
	leftToHeirs
)

// A hold is the lock on one file.
type hold struct {
	binding *binding // with a reference
	mode    Mode
	ticket  ticket      // nil without a queue
	file    *descriptor // nil on Windows, if missing, or if borrowed
	bequest *bequest    // nil until attached to a child

	missing  bool // there is no file, and the request did not ask to create it
	borrowed bool // part of the hold that the process was started under
}

// release undoes the steps of binding.take in reverse.
func (h *hold) release(how ending) error {
	if h.bequest != nil {
		h.bequest.end(how)
	}
	err := h.binding.shared.files.release(h.file, how)
	if h.ticket != nil {
		if queueErr := h.ticket.leave(h.mode); err == nil {
			err = queueErr
		}
	}
	h.binding.unref()
	return err
}
