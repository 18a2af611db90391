//go:build unix

package descriptor

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/queue"
)

// enter returns the caller's turn, unless it has passed the queue and has the lock.
func (l *Lock) enter(ctx context.Context, how queue.Entry) (turn queue.Turn, passed bool, err error) {
	if l.Queue == nil {
		return queue.NoTurn{}, false, nil
	}
	if how != queue.Wait || !l.MayPass {
		turn, err = l.Queue.Enter(ctx, l.Mode, how)
		return turn, false, err
	}
	wait, cancel := context.WithCancel(ctx)
	result := make(chan bool)
	go func() {
		ok := l.passDeadlock(wait)
		cancel()
		result <- ok
	}()
	turn, err = l.Queue.Enter(wait, l.Mode, how)
	if cancel(); !<-result {
		return turn, false, err
	}
	if err == nil {
		_ = turn.Leave(l.Mode) // it came too late to matter
	}
	return nil, true, nil
}

// passDeadlock takes the lock without a turn if that is possible and a holder
// seems to be waiting for us, as another command of a pipeline might. Its
// patience grows with the wait of the writer whom it passes, who thus gets in
// behind readers of any ordinary length.
func (l *Lock) passDeadlock(ctx context.Context) bool {
	const firstLook, patience, longest = time.Second, 4 * time.Second, 10 * time.Minute
	for filelock.Pause(ctx, firstLook) == nil {
		before := inspect.Lock(l.Door.Who.Place)
		if filelock.Pause(ctx, patience+min(max(before.LongestWait, firstLook)-firstLook, longest)) != nil {
			break
		}
		now := inspect.Lock(l.Door.Who.Place)
		stayed := slices.ContainsFunc(now.Holders, func(now inspect.Process) bool {
			return slices.ContainsFunc(before.Holders, func(then inspect.Process) bool { return then.PID == now.PID })
		})
		if now.Stalled && l.Try() == nil || (stayed || len(before.Holders) == 0) && l.joinReaders(ctx) {
			return true
		}
	}
	return false
}

// joinReaders takes a read lock without a turn, but only beside other readers. A
// file that looks free may have been put there by the writer whose turn it is.
func (l *Lock) joinReaders(ctx context.Context) bool {
	path := l.Door.Who.Place.Path
	seen, _ := place.StatPath(path)
	held := func() bool { return filelock.Busy(path, filelock.Exclusive) }
	// Twice, since another who looks just then would pass for a holder.
	if l.Mode != filelock.Shared || !held() || filelock.Pause(ctx, rand.N(10*time.Millisecond)) != nil || !held() || l.Try() != nil {
		return false
	}
	if own, _ := place.StatOpen(l.FD); own.ID != seen.ID {
		l.unlock()
		return false
	}
	return true
}
