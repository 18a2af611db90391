package door

import (
	"context"
	"errors"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/marker"
	"github.com/rwguard/rwguard/internal/place"
)

// ErrLostTurn means that the caller gave up its turn while it waited, and must queue again.
var ErrLostTurn = errors.New("the file was replaced during the wait")

// lookInterval is how often a waiter looks for what the kernel does not wake it for.
const lookInterval = time.Second

// Wait is [Door.Try] for a caller who waits. If it calls leaveTurn, which may be
// nil, it is with a file that the path no longer names, or [ErrLostTurn], that it returns.
func (d *Door) Wait(ctx context.Context, mode filelock.Mode, leaveTurn func()) (*filelock.File, place.Stat, error) {
	return d.lock(ctx, mode, &waiter{door: d, mode: mode, leaveTurn: leaveTurn})
}

// A waiter is one call of [Door.Wait].
type waiter struct {
	door      *Door
	mode      filelock.Mode
	leaveTurn func()
	left      bool
}

// hasTurn is true of a try, whose waiter is nil.
func (w *waiter) hasTurn() bool { return w == nil || !w.left }

// watchFile steps aside once the path no longer names the file that w waits for.
// Whoever removed a stuck lock expects newcomers to get in, and its holder may be
// waiting for one. The wait itself goes on, since that holder is still at work.
func (w *waiter) watchFile(file place.ID) (time.Duration, error) {
	d := w.door
	if !w.left && w.leaveTurn != nil && d.look().file.ID != file && d.Marker.Pass(context.Background(), w.mode, false) != marker.ErrLocked {
		w.left = true
		w.leaveTurn()
	}
	return lookInterval, nil
}
