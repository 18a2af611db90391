//go:build unix

package fdlock

import (
	"cmp"
	"context"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
)

// Every File in here is a copy of FD. Closing it leaves the lock on the caller's descriptor.

// Try takes the lock without a turn, or returns [filelock.ErrBusy].
func (l *Lock) Try() error { return l.tryFlock(queue.Try) }

func (l *Lock) tryFlock(waitMode queue.WaitMode) error {
	result, err := l.Locker.Try(l.Mode, waitMode)
	if err != nil {
		return err
	}
	result.File.Close()
	return nil
}

// Take takes the lock in the caller's turn, or at once if no queue has been joined.
func (l *Lock) Take(ctx context.Context, waitMode queue.WaitMode) error {
	// A call that succeeded later would lock a descriptor that is no longer ours to use.
	defer filelock.EndCancelledWaits()

	for range pathlock.MaxRestarts {
		var err error
		if waitMode == queue.Wait {
			err = l.waitOnce(ctx)
		} else {
			err = queue.UntilSure(func() error { return l.tryOnce(ctx, waitMode) })
		}
		if err == pathlock.ErrStartAgain {
			continue
		}

		sysvFailure, sysvFailed := err.(*queue.SysVError)
		if !sysvFailed && err != fspath.ErrMoved {
			return err
		}
		if err := l.reopen(sysvFailure); err != nil {
			return err
		}
	}
	return fspath.ErrMoved
}

func (l *Lock) tryOnce(ctx context.Context, waitMode queue.WaitMode) error {
	if l.Queue == nil {
		return l.tryFlock(waitMode)
	}
	turn, err := l.Queue.Enter(ctx, l.Mode, waitMode)
	if err != nil {
		return err
	}
	defer turn.Leave(l.Mode) // whatever that returns, the flock is what the caller asked for
	return l.tryFlock(waitMode)
}

func (l *Lock) waitOnce(ctx context.Context) error {
	turn, overtook, err := l.waitForTurn(ctx)
	if overtook || err != nil {
		return err
	}
	caller := pathlock.Caller{OnSysV: l.Queue != nil && l.Queue.OnSysV(), Sparing: true, Inside: l.checkInside}
	result, err := l.Locker.Wait(ctx, l.Mode, caller)
	if result.Outcome == pathlock.FileLeft {
		// Whoever removed a stuck lock expects newcomers to get in.
		_ = turn.Leave(l.Mode) // the turn ends with this process at the latest
		turn = queue.NoTurn{}
		result, err = l.Locker.Outwait(ctx, result)
	}
	if result.File != nil {
		result.File.Close()
	}
	err = l.afterWait(ctx, err)
	_ = turn.Leave(l.Mode) // the flock is what the caller asked for
	return err
}

// checkInside reports whether the caller is, or has come to be, part of a hold that others wait for.
func (l *Lock) checkInside() bool {
	if l.UnderWriter() {
		return true
	}
	return l.settleLateLock()
}

// reopen follows the path to where it leads now. A failure says that SysV has stopped working.
func (l *Lock) reopen(failure *queue.SysVError) error {
	joined := l.Queue != nil
	l.Leave()
	err := l.follow(l.Locker.Path)
	if err == nil && joined {
		l.Queue, err = queue.Open(l.Locker.Sharing, l.config, failure)
	}
	return err
}

// Flock is the system's flock and no more, for a file whose name is of no use.
func (l *Lock) Flock(ctx context.Context, wait bool) (err error) {
	var pool filelock.Pool
	var file *filelock.File
	if wait {
		file, err = pool.Lock(ctx, l.Mode, l.copyDescriptor)
	} else {
		file, err = pool.TryLock(l.Mode, l.copyDescriptor)
	}
	if err == nil {
		file.Close()
	}
	return l.afterWait(ctx, err)
}

// afterWait makes sure that a wait that ended in err, if it was cancelled, leaves nothing on the descriptor.
// It returns err, unless that fails.
func (l *Lock) afterWait(ctx context.Context, err error) error {
	filelock.EndCancelledWaits()
	if err == nil || err != ctx.Err() {
		return err
	}
	unlockErr := l.unlock() // its call may have succeeded at the last moment
	return cmp.Or(unlockErr, err)
}
