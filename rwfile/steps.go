package rwfile

import (
	"context"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/inprocess"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
)

// This file has the three steps of a lock. The queue decides whose turn it is. Then
// package pathlock flocks the file, which keeps everybody else out, and verifies that
// it is the right file. docs/algorithm.md follows one call on its way here:
//
//	handle.acquire     follows the path to a name
//	record.wait        tries once (tryOrNest, trySteps), and if that is busy,
//	record.waitInList  waits behind this process's other goroutines, and then
//	record.waitSteps   waits in the kernel
//
// Each of these methods fills in its record, or fails and holds nothing.

// take locks r's name, by a wait or by a try.
func (r *record) take(ctx context.Context, waitMode queue.WaitMode, calls *inprocess.Calls, n *notice) error {
	err := r.grant.lockLocal(ctx, waitMode, calls, n) // does nothing unless we may reenter an outer hold
	if err != nil {
		return err
	}
	if waitMode == queue.Wait {
		err = r.wait(ctx, calls, n)
	} else {
		err = r.try(waitMode)
	}
	if err != nil {
		r.grant.unlockLocal()
	}
	return err
}

// trySteps makes the steps without waiting.
func (r *record) trySteps(waitMode queue.WaitMode) error {
	b := r.binding
	turn, err := b.queue.Enter(context.Background(), r.mode.flock(), waitMode)
	if err != nil {
		return err
	}
	r.grant.turn = turn
	if !filelock.Advisory {
		return r.acceptTurnAlone()
	}

	result, err := b.locker.Try(r.mode.flock(), waitMode)
	if err != nil {
		return r.backOut(err)
	}
	r.accept(result)
	return nil
}

// waitSteps makes the steps, and sleeps in each as long as it must. pos is the
// calling goroutine's. After [pathlock.ErrStartAgain] the caller must queue again.
func (r *record) waitSteps(ctx context.Context, pos *position) error {
	b := r.binding
	turn, err := b.queue.Enter(ctx, r.mode.flock(), queue.Wait)
	if err != nil {
		return err
	}
	r.grant.turn = turn
	if !filelock.Advisory {
		return r.acceptTurnAlone()
	}

	result, err := b.locker.Wait(ctx, r.mode.flock(), pathlock.Caller{
		OnSysV:      b.queue.OnSysV(),
		AtTurnstile: func() error { return pos.awaitTurnstile(ctx, &b.atTurnstile) },
	})
	if result.Outcome == pathlock.FileLeft {
		// Whoever removed a stuck lock expects newcomers to get in, and its holder may be
		// waiting for one. So the next process may go on, and the next goroutine of this one.
		_ = r.grant.leaveTurn() // the next Enter meets whatever is wrong with the queue
		pos.leave()
		result, err = b.locker.Outwait(ctx, result)
	}
	if err != nil {
		return r.backOut(err)
	}
	r.accept(result)

	// The server may have taken our turn away while we waited for the file.
	err = r.grant.checkHeld()
	if err == nil {
		return nil
	}
	if err == ErrLost {
		err = pathlock.ErrStartAgain
	}
	err = r.backOut(err)
	r.grant.lost = false
	return err
}

// acceptTurnAlone stands for the last two steps on Windows, where the queue is the lock.
func (r *record) acceptTurnAlone() error {
	if err := r.binding.checkWithoutFlock(); err != nil {
		return r.backOut(err)
	}
	r.protection = byName
	return nil
}

// backOut undoes the steps that r has made, and returns why.
func (r *record) backOut(why error) error {
	_ = r.grant.undoSteps(false) // why is the error to report
	return why
}
