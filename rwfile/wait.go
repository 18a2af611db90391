package rwfile

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/rwguard/rwguard/internal/handle"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/marker"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/queue"
)

// wait takes the lock in the calling goroutine's turn.
func (l *lock) wait(ctx context.Context, h *hold, calls *handle.Calls, n *notice) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	waiter, err := l.line.Join(func() error { return l.attempt(h, queue.FastPath) })
	if waiter == nil {
		return err
	}
	if err := calls.Begin(); err != nil {
		waiter.Leave()
		return err
	}
	defer calls.End()
	defer waiter.Leave()
	n.start(l.config, l.origin)
	wait := calls.BeginWait(ctx)
	if err = waiter.AwaitHead(wait); err == nil {
		err = l.take(wait, h, queue.Wait)
	}
	if gaveUp := wait.End(); gaveUp != nil {
		if err == nil {
			_ = h.release(false) // gaveUp is the one to report
		}
		return gaveUp
	}
	return err
}

// try takes the lock without waiting.
func (l *lock) try(h *hold, how queue.Entry) error {
	return untilSure(func() error {
		return l.line.Try(func() error { return l.attempt(h, how) })
	})
}

// untilSure gives whoever may be only passing some 13 ms to do so.
func untilSure(try func() error) error {
	for pause := 100 * time.Microsecond; ; pause *= 2 {
		if err := try(); err != queue.ErrMaybeBusy {
			return err
		}
		if pause > 10*time.Millisecond {
			return ErrBusy
		}
		time.Sleep(pause)
	}
}

// attempt takes the lock without waiting. It returns ErrBusy only if to wait makes sense.
func (l *lock) attempt(h *hold, how queue.Entry) error {
	busy := l.take(context.Background(), h, how)
	if busy != ErrBusy && busy != queue.ErrMaybeBusy {
		return busy
	}
	now, _ := l.statter.Stat(l.place.Path) // zero if it is missing
	if !l.unchanged(now) && !l.origin.Leads(l.place) {
		return place.ErrMoved
	}

	// This process must wait neither for a hold that it runs under, nor behind somebody who does.
	outer, state := outerHold(l.place)
	if h.mode == Read && state != inherit.Writing && (state != inherit.Ended || inherit.SharesLock(now.ID)) {
		if err := l.take(context.Background(), h, queue.Nested); err != ErrBusy {
			return err
		}
	}
	switch {
	case state == inherit.Ended:
		return busy
	case h.mode == Read && state != inherit.Unconfirmed, l.config.reenter && state == inherit.Writing:
		h.turn, h.borrowed = queue.NoTurn{}, true
		return nil
	}
	return nested(outer, state)
}

// outerHold returns the hold on p that this process was started under.
func outerHold(p *place.Place) (inherit.Hold, inherit.State) {
	return inherit.Find(p, func() []string {
		paths := []string{p.Path}
		for _, e := range p.Entries() {
			paths = append(paths, e.Beside(marker.Role))
		}
		return paths
	})
}

func nested(outer inherit.Hold, state inherit.State) error {
	mode := Read
	if outer.Write && state != inherit.Reading {
		mode = Write
	}
	if outer.PID == 0 {
		return fmt.Errorf("%w (a %v lock)", ErrNested, mode)
	}
	return fmt.Errorf("%w (the %v lock of pid %d)", ErrNested, mode, outer.PID)
}

// A notice is the call of [WithWaitNotice]'s function for one wait.
type notice struct{ cancel func() }

func (n *notice) start(c *config, o *place.Origin) {
	if c.notify == nil || n.cancel != nil {
		return
	}
	var mu sync.Mutex
	var over bool
	timer := time.AfterFunc(c.notifyAfter, func() {
		status, _ := statusOf(o) // slow, so without mu: it must not delay the holder
		mu.Lock()
		defer mu.Unlock()
		if !over {
			(*c.notify)(status)
		}
	})
	n.cancel = func() {
		timer.Stop()
		mu.Lock()
		defer mu.Unlock()
		over = true
	}
}

// stop returns when the function is not running and will not.
func (n *notice) stop() {
	if n.cancel != nil {
		n.cancel()
	}
}
