package rwfile

import (
	"context"
	"errors"
	"slices"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/nfslease"
)

// Watch returns a context that is done, with the cause [ErrLost], once the lock is lost or
// in doubt. That is before an NFSv4 server can hand it on: when the server has not answered
// for two thirds of its lease, or only with errors. Do the guarded work under this context,
// and stop at once when it ends.
//
// The context also ends with ctx, and when the hold ends, but then with another cause.
// A lock that cannot be lost, such as a local one, is never in doubt. Nor is one whose
// loss cannot be seen: off Linux, on SMB, Ceph, FUSE or 9p, or inside an ancestor's write.
//
// Doubt is not loss: after a long silence the server may still have the lock, and
// [Guard.Unlock] then returns nil. And Watch is no fence. Writes that are under way can
// still land, and a machine that is paused misses the deadline.
func (g *Guard) Watch(ctx context.Context) context.Context {
	ctx, cancel := context.WithCancelCause(ctx)
	if err := g.enter("watch"); err != nil {
		cancel(ErrNotHeld) // enter fails for no other reason
		return ctx
	}
	defer g.mu.Unlock()
	g.watches = slices.DeleteFunc(g.watches, watch.hasEnded)
	g.watches = append(g.watches, watch{ctx, cancel})

	var terms nfslease.Terms
	for i := range g.records {
		r := &g.records[i]
		if !r.tookGrant() {
			continue
		}
		if r.grant.lost {
			cancel(ErrLost)
		}
		own := r.grant.watch(ctx, func() { cancel(ErrLost) })
		own.Unseen = r.pathError("watch", own.Unseen)
		terms.Add(own)
	}
	return nfslease.Watched{Context: ctx, Terms: terms}
}

// A watch is one call of [Guard.Watch].
type watch struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
}

func (w watch) hasEnded() bool { return w.ctx.Err() != nil }

func (g *grant) watch(ctx context.Context, alarm func()) nfslease.Terms {
	if witness := g.witness(); witness != nil {
		return nfslease.Watch(ctx, witness, alarm)
	}
	if g.binding.target.Network {
		return nfslease.Terms{Unseen: errors.New("this process has no lock of its own on the server")}
	}
	return nfslease.Terms{}
}

// witness returns the locked file that tells whether a server still has g's locks, which
// are all under one lease. The main lock is best: it is a readable regular file that nobody replaces.
func (g *grant) witness() *filelock.File {
	main := g.turn.MainLock()
	if main == nil {
		return g.flock.file
	}
	mountedAlone := g.flock.file != nil && main.Kind() != fspath.Network && g.flock.file.Kind() == fspath.Network
	if mountedAlone {
		return g.flock.file // the side files are in a local directory
	}
	return main
}

// checkHeld returns [ErrLost] if g has been lost, and another error if the server's answer does
// not tell. For a local or a young lock it does nothing.
func (g *grant) checkHeld() error {
	if g.lost {
		return ErrLost
	}
	witness := g.witness()
	if witness == nil {
		return nil // this process has no lock of its own to lose
	}
	err := nfslease.Check(witness)
	g.lost = err == ErrLost
	return err
}

// checkHeld is that of all g's records. A loss counts before a server that does not answer. It needs mu.
func (g *Guard) checkHeld(op string) (unanswered error) {
	for i := range g.records {
		r := &g.records[i]
		err := r.grant.checkHeld()
		if err == ErrLost {
			return r.pathError(op, err)
		}
		if unanswered == nil {
			unanswered = r.pathError(op, err)
		}
	}
	return unanswered
}
