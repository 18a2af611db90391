package rwfile

import (
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
)

// try takes the lock without waiting, and overtakes no other goroutine.
func (r *record) try(waitMode queue.WaitMode) error {
	return queue.UntilSure(func() error {
		return r.binding.waiters.Try(func() error { return r.tryOrNest(waitMode) })
	})
}

// tryOrNest takes the lock without waiting. It returns ErrBusy only if to wait makes sense.
func (r *record) tryOrNest(waitMode queue.WaitMode) error {
	b := r.binding
	busy := r.trySteps(waitMode)
	if busy != ErrBusy && busy != queue.ErrMaybeBusy {
		return busy
	}
	if b.locker.Moved() {
		return fspath.ErrMoved // what is busy is a name that the path no longer leads to
	}

	// This process must wait neither for a hold that it runs under, nor behind somebody who does.
	outer := b.locker.Outer()
	if outer.State != inherit.Ended {
		return r.nest(outer)
	}
	// A script's descriptor may have a read lock, which no variable tells of.
	if r.mode == Read && inherit.SharesLock(b.target.Anchored) {
		err := r.trySteps(queue.Nested)
		if err != ErrBusy {
			return err
		}
	}
	return busy
}

// nest takes a busy lock inside the hold that this process was started under, or refuses to.
func (r *record) nest(outer pathlock.Outer) error {
	b := r.binding
	if b.mayPassQueue(outer, r.mode) {
		// A flock of its own lasts even if the outer hold ends.
		err := r.trySteps(queue.Nested)
		if err != ErrBusy {
			return err
		}
	}
	if b.mayJoin(outer, r.mode) && !b.locker.StrangerHasName(r.mode.flock()) {
		r.grant.turn = queue.NoTurn{}
		r.protection = byOuterHold
		return nil
	}
	if b.locker.Outer().State == inherit.Ended {
		return ErrBusy // it has ended just now, and what is in the way is the next hold
	}
	return outer.Refusal()
}

// mayPassQueue reports whether a caller under outer should try the file without a turn.
func (b *binding) mayPassQueue(outer pathlock.Outer, mode Mode) bool {
	if mode == Read {
		return outer.State != inherit.Writing
	}
	return outer.State == inherit.Displaced && outer.Write && b.config.reenter
}

// mayJoin reports whether a caller may go on as a part of outer, and take nothing.
func (b *binding) mayJoin(outer pathlock.Outer, mode Mode) bool {
	if mode == Read {
		return outer.State == inherit.Writing || outer.State == inherit.Reading
	}
	return outer.State == inherit.Writing && b.config.reenter
}
