// Package overtake decides when a waiting reader may go ahead of its turn.
//
// A reader who is inside may be waiting for a later one, as in a pipeline. If a writer has
// arrived between the two, strict order is a deadlock. So the later one may join the readers,
// but only during the windows of [sidefile.UntilWindow], which starve no writer.
package overtake

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// Moment is long enough for somebody who only looks at the file to have left it.
const Moment = 10 * time.Millisecond

// A Chance is one way to get the lock without a turn. Unless it has, it says when to be asked again.
type Chance func(context.Context) (locked bool, pause time.Duration)

// Race runs wait, which keeps the caller's place in the queue, and meanwhile tries
// the chances. Whichever succeeds first ends the other. Both may have succeeded by then.
func Race(ctx context.Context, wait func(context.Context), chances ...Chance) (overtook bool) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	result := make(chan bool)
	go func() {
		overtook := poll(ctx, chances)
		stop()
		result <- overtook
	}()
	wait(ctx)
	stop()
	return <-result
}

// poll tries each chance when it is due, until one has the lock or ctx is done.
func poll(ctx context.Context, chances []Chance) (locked bool) {
	// Soon, so that many short readers fit into one window, but a short wait is spared all this.
	left := slices.Repeat([]time.Duration{Moment}, len(chances))
	for {
		pause := slices.Min(left)
		if err := filelock.Sleep(ctx, pause); err != nil {
			return false
		}
		for i, chance := range chances {
			left[i] -= pause
			if left[i] > 0 {
				continue
			}
			locked, left[i] = chance(ctx)
			if locked {
				return true
			}
		}
	}
}

// A Look tells whether a waiting reader may overtake now, and when to look again.
type Look func() (isOpen bool, pause time.Duration)

// A Reader is one who waits, and can also take its share without a turn.
type Reader interface {
	// TryWithoutTurn returns the file that it has locked.
	TryWithoutTurn() (fspath.ID, error)
	// Undo lets that go again.
	Undo()
}

// AtWindow returns the Chance to join the readers of locker's file whenever look allows it.
func AtWindow(locker *pathlock.Locker, look Look, reader Reader) Chance {
	return func(ctx context.Context) (locked bool, pause time.Duration) {
		isOpen, pause := look()
		if isOpen {
			locked = joinReaders(ctx, locker, reader)
		}
		return locked, pause
	}
}

// joinReaders takes a share only beside other readers. A file that looks free may have been put
// there by the writer whose turn it is. After any error the caller just goes on waiting.
func joinReaders(ctx context.Context, locker *pathlock.Locker, reader Reader) (locked bool) {
	seen, err := fspath.StatPath(locker.Sharing.Target.Anchored)
	if err != nil || !Lasts(locker.HasReaders) || ctx.Err() != nil {
		return false
	}
	file, err := reader.TryWithoutTurn()
	if err != nil {
		return false
	}
	if file != seen.ID {
		reader.Undo() // the readers were in another file
		return false
	}
	return true
}

// UntilWindow returns how long it is until a reader who began to wait at that time may overtake. Zero means now.
//
// The clock is the writer's wait. If the turnstile does not tell that, the age of the writer's
// process stands in, and if that cannot be seen either, the reader's own wait.
func UntilWindow(locker *pathlock.Locker, writersAge func() time.Duration, began time.Time) time.Duration {
	if waited, known := locker.Turnstile.Waited(); known {
		return sidefile.UntilWindow(waited)
	}
	// The age of a server would put the next window days away.
	age := writersAge()
	if 0 < age && age < time.Hour {
		return sidefile.UntilWindow(age)
	}
	return sidefile.UntilWindow(time.Since(began))
}

// Lasts asks twice whether the file is held, since another who looks just then would pass for a holder.
func Lasts(held func() bool) bool {
	if !held() {
		return false
	}
	time.Sleep(rand.N(Moment))
	return held()
}
