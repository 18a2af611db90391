package pathlock

import (
	"context"
	"errors"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/sidefile"
)

const (
	// PollInterval is how often a waiter looks for what the kernel does not wake it for.
	PollInterval = time.Second
	// wakingTime is what the one in the turnstile is given to take a file that has just come free.
	wakingTime = 100 * time.Millisecond
)

// ErrStartAgain means that a caller who has waited holds nothing, and has lost its place.
var ErrStartAgain = errors.New("the wait must start again")

// A Caller is what [Locker.Wait] needs to know of whoever waits.
type Caller struct {
	OnSysV bool
	// Sparing callers make the turnstile only as writers who find readers in the file,
	// so that scripts which take only exclusive locks never see it.
	Sparing bool

	// Inside, if set, reports whether the caller is part of the hold that those at the turnstile wait for.
	Inside func() bool
	// AtTurnstile, if set, is called before each wait at the turnstile. Its error ends the wait, as the context's does.
	AtTurnstile func() error
}

// A waiter is one call of [Locker.Wait].
type waiter struct {
	Caller
	locker      *Locker
	mode        filelock.Mode
	since       time.Time
	inTurnstile *sidefile.TurnstileWaiter // while it stands there
}

// Wait is [Locker.Try] for a caller who waits: first for those from other queues who came earlier, then for the file.
// After [FileLeft] the caller must go on with [Locker.Outwait].
func (l *Locker) Wait(ctx context.Context, mode filelock.Mode, caller Caller) (Result, error) {
	w := &waiter{Caller: caller, locker: l, mode: mode, since: time.Now()}
	defer w.leaveTurnstile()

	// The turnstile's file is removed when its last waiter leaves, so it may come or go
	// while we enter. It only gives order: should that never stop, we go on without.
	const maxChanges = 100
	arrival := sidefile.Changed // we have yet to look
	for changes := 0; arrival == sidefile.Changed && changes < maxChanges; changes++ {
		if l.Turnstile.InUse() {
			var err error
			arrival, err = w.waitAtTurnstile(ctx)
			if err != nil {
				return w.giveUpAtTurnstile(err)
			}
			continue
		}
		// Nobody is ahead of us. Take the file if it is free, else make later arrivals wait.
		result, err := l.tryLock(mode)
		if err != filelock.ErrBusy {
			return result, err
		}
		arrival = w.makeTurnstile()
	}
	// Whether we stand in the turnstile or have bypassed it, on to the file.
	return w.waitForFile(ctx)
}

// waitForFile waits for the file that the path names, however often that is replaced.
func (w *waiter) waitForFile(ctx context.Context) (Result, error) {
	l := w.locker
	for {
		request := l.Files.Request(ctx, w.mode, l.Open)
		fileLeft := w.sleepOn(ctx, request)
		if fileLeft {
			return Result{Outcome: FileLeft, request: request}, nil
		}
		file, err := request.Finish(ctx)
		result, err := l.endRound(w.mode, file, err)
		if err != nil {
			return Result{}, err
		}

		switch result.Outcome {
		case Locked, Kept, NoFile:
			return result, nil
		case nameLocked:
			// Wait without the file, which that writer needs should it downgrade.
			err = l.NameLock.Wait(ctx, w.mode)
		case nameInUse:
			err = l.NameLock.Wait(ctx, filelock.Exclusive)
		}
		if err != nil {
			return Result{}, err
		}
		// A round need not have slept, so it need not have looked at ctx.
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
		l.Sharing.Target.Refresh()
	}
}

// sleepOn returns when request has its answer, or the path no longer names the file that it waits for.
// Meanwhile it keeps w in the turnstile.
func (w *waiter) sleepOn(ctx context.Context, request *filelock.Request) (fileLeft bool) {
	file, busy := request.Busy()
	for busy {
		if w.locker.hasLeft(file, w.mode) {
			return true
		}
		w.stayInTurnstile()
		over := request.Sleep(ctx, PollInterval)
		busy = !over
	}
	return false
}

// hasLeft reports whether file has been deleted or replaced, and not by a writer who still has the name.
func (l *Locker) hasLeft(file fspath.ID, mode filelock.Mode) bool {
	now, err := l.takeSnapshot() // after an error the wait goes on, and verifying reports it
	return err == nil && now.file.ID != file && !l.isNameLocked(mode)
}

func (w *waiter) stayInTurnstile() {
	if w.inTurnstile == nil || w.inTurnstile.Removed() {
		w.leaveTurnstile()
		w.makeTurnstile() // or at the next poll
	}
}

// Outwait goes on with a wait that ended in [FileLeft], since the old file's holder is still at work.
// It needs no turn. Unless the result is [Kept], for which the queue is of no concern, the error is
// [ErrStartAgain]: to go on would overtake those who have queued meanwhile.
func (l *Locker) Outwait(ctx context.Context, left Result) (Result, error) {
	file, err := left.request.Finish(ctx)
	result, err := l.endRound(left.request.Mode(), file, err)
	if err != nil || result.Outcome == Kept {
		return result, err
	}
	l.release(result)
	return Result{}, ErrStartAgain
}

// release lets go of whatever a round has taken.
func (l *Locker) release(result Result) {
	if result.File != nil {
		_ = l.Files.Discard(result.File) // the caller starts again anyway
	}
	if result.NameLocks != nil {
		result.NameLocks.Release()
	}
}

// makeTurnstile stands in the turnstile, if that is free and the caller should.
func (w *waiter) makeTurnstile() (arrival sidefile.Arrival) {
	if w.Sparing && (w.mode != filelock.Exclusive || !w.locker.HasReaders()) {
		return sidefile.Bypassed
	}
	w.inTurnstile, arrival = w.locker.Turnstile.TryEnter(w.mode, w.OnSysV)
	return arrival
}

// waitAtTurnstile returns an error with [sidefile.Cancelled], and only then.
func (w *waiter) waitAtTurnstile(ctx context.Context) (arrival sidefile.Arrival, err error) {
	if w.AtTurnstile != nil {
		if err := w.AtTurnstile(); err != nil {
			return sidefile.Cancelled, err
		}
	}
	w.inTurnstile, arrival = w.locker.Turnstile.Enter(ctx, w.mode, w.OnSysV, w.pollTurnstile)
	if arrival == sidefile.Cancelled {
		return arrival, ctx.Err()
	}
	return arrival, nil
}

// pollTurnstile ends the wait at the turnstile where it could otherwise last for ever.
func (w *waiter) pollTurnstile() (bypass bool, pause time.Duration) {
	l := w.locker
	if w.Inside != nil && w.Inside() {
		return true, 0
	}

	ownWait := time.Since(w.since)
	waited, known := l.Turnstile.Waited()
	if !known {
		waited = ownWait
	}
	// A holder may be waiting for us in a way that we cannot see.
	untilWindow := sidefile.UntilWindow(waited)
	if w.mode == filelock.Shared && untilWindow == 0 && l.Admits(filelock.Shared) {
		return true, 0
	}

	if ownWait < wakingTime {
		return false, wakingTime
	}
	// If the one in the turnstile could have the file, it is paused, or sleeps on a deleted one.
	if max(ownWait, waited) >= PollInterval && l.Admits(l.Turnstile.Wanted()) {
		l.Turnstile.ForceOpen()
		return true, 0
	}

	if 0 < untilWindow && untilWindow < PollInterval {
		return false, untilWindow
	}
	return false, PollInterval
}

// giveUpAtTurnstile ends a wait whose context ended at the turnstile. That may delay a caller, but
// must not make it miss a lock that can be had, so a timeout gets one last try. A cancellation does not.
func (w *waiter) giveUpAtTurnstile(ctxErr error) (Result, error) {
	if ctxErr != context.DeadlineExceeded {
		return Result{}, ctxErr
	}
	result, err := w.locker.tryLock(w.mode)
	if err == filelock.ErrBusy {
		return Result{}, ctxErr
	}
	return result, err
}

func (w *waiter) leaveTurnstile() {
	if w.inTurnstile != nil {
		w.inTurnstile.Leave()
		w.inTurnstile = nil
	}
}
