package rwfile

import (
	"context"

	"github.com/rwguard/rwguard/internal/inprocess"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
)

// wait takes the lock after the goroutines that came earlier. Closing calls ends it, and n tells of it.
func (r *record) wait(ctx context.Context, calls *inprocess.Calls, n *notice) error {
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		// Fast path: no other goroutine waits, and the lock is free.
		waiter, err := r.binding.waiters.TryOrJoin(func() error { return r.tryOrNest(queue.FastPath) })
		if waiter == nil {
			return err
		}

		n.start(r.binding)
		err = r.waitInList(ctx, calls, &position{waiter: waiter})
		if err != pathlock.ErrStartAgain {
			return err
		}
		// The turn was given up or lost during the wait, and others have queued since.
	}
}

// waitInList sleeps until r has the lock, ctx is done or the Mutex is closed. It leaves pos.
func (r *record) waitInList(ctx context.Context, calls *inprocess.Calls, pos *position) error {
	defer pos.leave()
	if err := calls.Begin(); err != nil {
		return err
	}
	defer calls.End()

	waitCtx, endWait := calls.BeginWait(ctx)
	err := r.waitAtHead(waitCtx, pos)
	gaveUp := endWait()
	if gaveUp == nil {
		return err
	}
	if err != nil {
		return gaveUp
	}
	if gaveUp == context.DeadlineExceeded && pos.atTurnstile {
		return nil // a timeout at the turnstile ends with a try, and that has succeeded
	}
	return r.backOut(gaveUp) // the grant raced with cancellation or Close, and those win
}

// waitAtHead lets only the goroutine at the head of the list sleep in the kernel, which costs a thread.
func (r *record) waitAtHead(ctx context.Context, pos *position) error {
	if err := pos.waiter.AwaitHead(ctx); err != nil {
		return err
	}
	if r.mayOvertake() {
		return r.waitOrOvertake(ctx, pos)
	}
	return r.waitSteps(ctx, pos)
}

// A position is one goroutine's entry in binding.waiters, or later in binding.atTurnstile.
type position struct {
	waiter      *inprocess.Waiter // nil once it has left
	atTurnstile bool
}

// awaitTurnstile moves p to that list, and returns once it is the first there. A goroutine at the turnstile
// has its turn, like a holder. Were it to stay in binding.waiters, it would make other goroutines' tries fail.
func (p *position) awaitTurnstile(ctx context.Context, list *inprocess.WaitList) error {
	if !p.atTurnstile {
		next := list.Join() // before leaving, so that the goroutine behind us cannot get ahead
		p.waiter.Leave()
		p.waiter = next
		p.atTurnstile = true
	}
	return p.waiter.AwaitHead(ctx)
}

func (p *position) leave() {
	if p.waiter != nil {
		p.waiter.Leave()
		p.waiter = nil
	}
}
