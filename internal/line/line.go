// Package line queues the goroutines of one process that want one lock.
//
// A wait in the kernel costs a thread, so only the goroutine at the head of
// the line waits there. It leaves the line as soon as it has the lock, not when
// it unlocks, so that the next one queues behind other processes like anybody else.
package line

import (
	"container/list"
	"context"
	"errors"
	"io/fs"
	"sync"
)

// ErrBusy is how an attempt reports that it would have had to wait.
var ErrBusy = errors.New("lock is busy")

// NoWait is a context with which [Line.Enter] returns ErrBusy instead of joining
// the line. It lets a lock that is built on another make that one's first attempt.
var NoWait context.Context = &struct{ context.Context }{context.Background()}

// Inner returns a context for the wait that follows such a failed attempt.
// [Line.Enter] then skips its own attempt, and leaves it to the outer lock to
// end the wait on Close.
func Inner(ctx context.Context) context.Context { return &innerWait{ctx} }

type innerWait struct{ context.Context }

// A Line admits goroutines in arrival order. The zero Line is empty.
type Line struct {
	// mu is held through attempts. Goroutines that are only passing through
	// thus never look like waiters, and cannot make each other's tries fail.
	mu      sync.Mutex
	waiting list.List // of chan struct{}, closed on reaching the head
}

// Steps are the ways to take and give back the lock behind a [Line].
type Steps struct {
	Attempt func() error                // takes it or returns ErrBusy
	Wait    func(context.Context) error // takes it, however long that needs
	Undo    func()                      // gives back what Wait took
}

// Try calls attempt, or returns [ErrBusy] if that would pass a waiter.
func (l *Line) Try(attempt func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting.Len() > 0 {
		return ErrBusy
	}
	return attempt()
}

// Enter takes the lock in the caller's turn. It returns ctx's error once ctx is
// done, and [fs.ErrClosed] once open is; either wins over a racing grant.
func (l *Line) Enter(ctx, open context.Context, s Steps) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	inner, nested := ctx.(*innerWait)
	if nested {
		ctx = inner.Context
	}
	l.mu.Lock()
	if l.waiting.Len() == 0 && !nested {
		if err := s.Attempt(); err != ErrBusy {
			l.mu.Unlock()
			return err
		}
	}
	if ctx == NoWait {
		l.mu.Unlock()
		return ErrBusy
	}
	var turn chan struct{} // the head needs none
	if l.waiting.Len() > 0 {
		turn = make(chan struct{})
	}
	place := l.waiting.PushBack(turn)
	l.mu.Unlock()
	defer l.leave(place)

	if turn != nil {
		select {
		case <-turn:
		case <-ctx.Done():
		case <-open.Done():
		}
	}
	if err := givenUp(ctx, open); err != nil {
		return err
	}

	either := ctx
	if !nested {
		merged, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(open, cancel)()
		either = merged
	}
	err := s.Wait(either)
	if cause := givenUp(ctx, open); cause != nil {
		if err == nil {
			s.Undo()
		}
		return cause
	}
	return err
}

// Len returns how many goroutines are in the line, its head included.
func (l *Line) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.waiting.Len()
}

func (l *Line) leave(place *list.Element) {
	l.mu.Lock()
	defer l.mu.Unlock()
	wasHead := l.waiting.Front() == place
	l.waiting.Remove(place)
	if next := l.waiting.Front(); wasHead && next != nil {
		close(next.Value.(chan struct{}))
	}
}

func givenUp(ctx, open context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if open.Err() != nil {
		return fs.ErrClosed
	}
	return nil
}
