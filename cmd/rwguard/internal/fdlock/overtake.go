//go:build unix

package fdlock

import (
	"context"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/internal/overtake"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// waitForTurn returns the caller's turn, unless it has overtaken the queue and has the lock.
// It keeps its place while it looks for a chance to overtake.
func (l *Lock) waitForTurn(ctx context.Context) (turn queue.Turn, overtook bool, err error) {
	if l.Queue == nil {
		return queue.NoTurn{}, false, nil
	}
	wait := func(ctx context.Context) { turn, err = l.Queue.Enter(ctx, l.Mode, queue.Wait) }
	overtook = overtake.Race(ctx, wait, l.chances()...)
	if !overtook {
		return turn, false, err
	}
	if err == nil {
		_ = turn.Leave(l.Mode) // it came too late to matter
	}
	return nil, true, nil
}

// chances returns l's ways to the lock without a turn. Each ends a wait that could otherwise last for ever.
func (l *Lock) chances() []overtake.Chance {
	chances := []overtake.Chance{l.lateLock}
	if l.Mode == filelock.Shared {
		// A reader who is inside may be waiting for us.
		chances = append(chances, overtake.AtWindow(l.Locker, l.windows(), overtaker{l}))
	}
	if l.MayOvertake {
		chances = append(chances, l.pastStoppedWaiter())
	}
	return chances
}

// lateLock is the chance that FD has come to hold the lock, so that those ahead of us are waiting for us.
func (l *Lock) lateLock(context.Context) (locked bool, pause time.Duration) {
	return l.settleLateLock(), pathlock.PollInterval
}

// windows returns the look that tells whether l may join the readers now.
func (l *Lock) windows() overtake.Look {
	if !l.MayOvertake {
		return overtake.InPipeline(l.Locker)
	}
	began := time.Now()
	writersAge := func() time.Duration { return inspect.Lock(l.Locker.Sharing.Target).LongestWait }
	return func() (isOpen bool, pause time.Duration) {
		if !l.Locker.Admits(filelock.Shared) {
			return false, pathlock.PollInterval
		}
		untilWindow := overtake.UntilWindow(l.Locker, writersAge, began)
		if untilWindow > 0 {
			return false, min(untilWindow, pathlock.PollInterval)
		}
		return true, pathlock.PollInterval
	}
}

// pastStoppedWaiter returns the chance that a stopped waiter holds up the queue. That takes long to find out, so it seldom looks.
func (l *Lock) pastStoppedWaiter() overtake.Chance {
	began := time.Now()
	return func(context.Context) (locked bool, pause time.Duration) {
		untilFirstLook := sidefile.FirstWindow - time.Since(began)
		if untilFirstLook > 0 {
			return false, untilFirstLook
		}
		return l.overtakeStoppedWaiter(), sidefile.FirstWindow
	}
}

func (l *Lock) overtakeStoppedWaiter() (locked bool) {
	if !inspect.Lock(l.Locker.Sharing.Target).Stalled {
		return false
	}
	err := l.Try()
	return err == nil // after any error the wait goes on
}

// An overtaker is a Lock as an [overtake.Reader].
type overtaker struct{ *Lock }

func (o overtaker) TryWithoutTurn() (locked fspath.ID, err error) {
	result, err := o.Locker.Try(o.Mode, queue.Try)
	if err != nil {
		return fspath.ID{}, err
	}
	result.File.Close() // a copy of FD, which keeps the lock
	return result.File.Opened.ID, nil
}

// Undo leaves a lock that it fails to release to [Lock.lateLock].
func (o overtaker) Undo() { _ = o.unlock() }
