package rwfile

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/rwguard/rwguard/internal/handle"
	"github.com/rwguard/rwguard/internal/line"
)

// A request is what a caller asks of the lock.
type request struct {
	mode     Mode
	patience patience
	noCreate bool // leave a missing file missing
}

type patience int

const (
	waits   patience = iota // until it is its turn
	tries                   // fails only if it would really have to wait
	glances                 // fails whenever that is simpler, because a wait follows
)

// shared is what all of a process's Mutexes on one name have in common.
type shared struct {
	line  line.Line
	files fileLocks
	rooms rooms
}

var sharedByName handle.Table[name, shared]

// A binding ties a Mutex to the queue of the name that its path leads to. It is
// replaced when the path comes to lead elsewhere, and lives on while holds need it.
type binding struct {
	location
	origin *origin
	config *config
	shared *shared
	queue  queue
	refs   atomic.Int32
	watch  pathWatch // used by one goroutine at a time, which the line sees to
}

// bind locates the file and joins its queue. A failure says that SysV has stopped working.
func bind(o *origin, c *config, failure *sysvError) (*binding, error) {
	loc, err := o.locate()
	if err != nil {
		return nil, err
	}
	b := &binding{location: loc, origin: o, config: c, shared: sharedByName.Get(loc.name)}
	b.refs.Store(1)
	// Somebody who cannot open the file has no business in its queue.
	if err = b.prepareFile(); err == nil {
		b.queue, err = b.openQueue(failure)
	}
	if err != nil {
		b.unref()
		return nil, err
	}
	return b, nil
}

func (b *binding) unref() {
	if b.refs.Add(-1) > 0 {
		return
	}
	if b.queue != nil {
		b.queue.close()
	}
	if sharedByName.Put(b.name) {
		b.shared.files.close()
	}
}

// moved reports whether the path no longer leads to b's name.
func (b *binding) moved() bool {
	now, err := b.origin.locate()
	return err != nil || now != b.location
}

// acquire takes the lock in the calling goroutine's turn.
func (b *binding) acquire(ctx, open context.Context, r request) (h hold, err error) {
	first := r
	if r.patience == waits {
		first.patience = glances
	}
	attempt := func() (err error) {
		h, err = b.attempt(ctx, first)
		return err
	}
	if r.patience != waits {
		err = b.try(attempt)
		return h, err
	}
	err = b.shared.line.Enter(ctx, open, line.Steps{
		Attempt: attempt,
		Wait: func(ctx context.Context) (err error) {
			h, err = b.take(ctx, r)
			return err
		},
		Undo: func() {
			b.refs.Add(1) // release drops one, and the caller will drop its own
			_ = h.release(unlocked)
		},
	})
	return h, err
}

// try gives whoever may be only passing some 13 ms to do so. It pauses outside
// the line, where it holds up no other goroutine.
func (b *binding) try(attempt func() error) error {
	for pause := 100 * time.Microsecond; ; pause *= 2 {
		if err := b.shared.line.Try(attempt); err != errMaybeBusy {
			return err
		}
		if pause > 10*time.Millisecond {
			return ErrBusy
		}
		time.Sleep(pause)
	}
}

// attempt takes the lock without waiting. It returns ErrBusy only if to wait makes sense.
func (b *binding) attempt(ctx context.Context, r request) (hold, error) {
	h, err := b.take(ctx, r)
	if err != ErrBusy && err != errMaybeBusy {
		return h, err
	}
	now, _ := b.watch.stat(b.path) // zero if it is missing
	if !b.watch.knows(now) && b.moved() {
		return hold{}, errMoved
	}
	if outer, ok := outerHoldOn(b.name, now.id); ok {
		return b.nest(ctx, r, outer)
	}
	return hold{}, err
}

// take is the lock: first the queue, then the file.
func (b *binding) take(ctx context.Context, r request) (hold, error) {
	t, err := b.queue.enter(ctx, r)
	if err != nil {
		return hold{}, err
	}
	return b.takeFile(ctx, r, t)
}

// takeFile completes a hold, or gives t back.
func (b *binding) takeFile(ctx context.Context, r request, t ticket) (hold, error) {
	file, err := b.lockFile(ctx, r)
	if err != nil && err != errMissing {
		if t != nil {
			_ = t.leave(r.mode) // err is the one to report
		}
		return hold{}, err
	}
	return hold{binding: b, mode: r.mode, ticket: t, file: file, missing: err == errMissing}, nil
}
