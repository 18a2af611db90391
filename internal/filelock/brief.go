package filelock

import (
	"context"
	"os"
	"runtime"
	"time"

	"github.com/gofrs/flock"

	"github.com/rwguard/rwguard/internal/fspath"
)

// A BriefLock is an exclusive lock that is never downgraded or inherited. It needs
// no descriptor that we can see, so a wait for it can sleep in gofrs/flock.
type BriefLock struct {
	// These are set if it was had at once, or where gofrs/flock does not suit.
	pool *Pool
	file *File

	gofrs *gofrsLock
}

// LockBriefly is Lock for a [BriefLock].
func (p *Pool) LockBriefly(ctx context.Context, open Opener) (BriefLock, error) {
	f, locked, err := p.openAndTry(Exclusive, outwaitingLeases(ctx, open))
	if err != nil {
		return BriefLock{}, err
	}
	if locked {
		return BriefLock{pool: p, file: f}, nil
	}

	if !f.suitsGofrs() {
		f, err = f.Wait(ctx, Exclusive, NeverPoll)
		if err != nil {
			return BriefLock{}, err
		}
		p.hold(f, Exclusive)
		return BriefLock{pool: p, file: f}, nil
	}

	key := callKey{path: f.path, file: f.Opened.ID, mode: Exclusive, inGofrs: true}
	access := f.access
	p.Keep(f) // for the next try
	waited, err := waitInGofrs(ctx, key, access)
	return BriefLock{gofrs: waited}, err
}

// suitsGofrs is false on Solaris, where gofrs/flock takes an fcntl lock, and on SMB, where a wait must poll.
func (f *File) suitsGofrs() bool { return runtime.GOOS != "solaris" && f.kind != fspath.SMB }

// AtPath reports whether the path still leads to the locked file.
func (b BriefLock) AtPath() bool {
	if b.gofrs != nil {
		return b.gofrs.atPath()
	}
	return b.file.AtPath()
}

// Release ends the lock. Should the unlock fail, the file is closed, which ends it too.
func (b BriefLock) Release() {
	if b.gofrs != nil {
		b.gofrs.UnlockAndClose()
		return
	}
	_ = b.pool.Release(b.file)
}

// Discard is Release for a file that nobody should get again.
func (b BriefLock) Discard() {
	if b.file != nil {
		b.pool.retire(b.file)
	}
	b.Release()
}

// A gofrsLock opens its file anew, by the path.
type gofrsLock struct{ flock *flock.Flock }

// waitInGofrs sleeps in a call like any other, so it is cancelled, adopted and interrupted alike.
func waitInGofrs(ctx context.Context, key callKey, access int) (*gofrsLock, error) {
	c := adoptCall(key)
	if c == nil {
		// Without O_CREATE: only the Opener knows who may make the file, and with what mode.
		c = startCall(key, &gofrsLock{flock.New(key.path, flock.SetFlag(access|NoFollow|openFlags))})
	}

	// Between the Opener's check and gofrs's open, a stranger may have put a locked file there.
	// One later look shows that, and a short wait is spared it.
	const lookAfter = time.Second
	began := time.Now()
	waitCtx, stop := context.WithCancel(ctx)
	defer stop()
	poll := func(checked fspath.ID) time.Duration {
		if time.Since(began) < lookAfter {
			return lookAfter
		}
		now, _ := fspath.StatPath(key.path) // after an error the caller opens it again
		if now.ID != checked {
			stop()
		}
		return Never
	}

	err := c.wait(waitCtx, poll)
	switch {
	case err == nil:
		return c.lock.(*gofrsLock), nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err == context.Canceled, fspath.IsGone(err):
		return nil, ErrStale
	}
	return nil, err
}

func (g *gofrsLock) block(Mode, time.Duration) error { return g.flock.Lock() }

func (g *gofrsLock) atPath() bool {
	if !Advisory {
		return true // an open file cannot be removed
	}
	locked, err := g.flock.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(g.flock.Path())
	return err == nil && os.SameFile(locked, named)
}

func (g *gofrsLock) UnlockAndClose() {
	err := g.flock.Unlock()
	g.flock = nil
	if err != nil {
		// gofrs/flock then keeps its file open and locked, and only the collector can close it.
		runtime.GC()
	}
}
