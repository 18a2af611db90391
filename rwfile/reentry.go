package rwfile

import (
	"context"

	"github.com/rwguard/rwguard/internal/inprocess"
	"github.com/rwguard/rwguard/internal/queue"
)

// A write that reenters an outer hold takes no lock in the kernel. So that the
// holds of one Mutex exclude each other all the same, they first take binding.local.

// lockLocal takes the binding's local lock, if it has one.
func (g *grant) lockLocal(ctx context.Context, waitMode queue.WaitMode, calls *inprocess.Calls, n *notice) error {
	b := g.binding
	if b.local == nil {
		return nil
	}
	err := b.local.TryLock(g.mode == Write)
	if err == ErrBusy && waitMode == queue.Wait {
		n.start(b)
		err = b.waitLocal(ctx, g.mode, calls)
	}
	if err == nil {
		g.local = b.local
	}
	return err
}

func (b *binding) waitLocal(ctx context.Context, mode Mode, calls *inprocess.Calls) error {
	waitCtx, endWait := calls.BeginWait(ctx)
	err := b.local.Lock(waitCtx, mode == Write)
	gaveUp := endWait()
	if gaveUp == nil {
		return err
	}
	if err == nil {
		b.local.Unlock()
	}
	return gaveUp
}

func (g *grant) unlockLocal() {
	if g.local != nil {
		g.local.Unlock()
		g.local = nil
	}
}
