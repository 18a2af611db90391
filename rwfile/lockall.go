package rwfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"slices"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
)

// A Claim is one lock for [LockAll] to take.
type Claim struct {
	Mutex *Mutex
	Mode  Mode
}

// LockAll waits for all the claims and returns one Guard for them. If it fails,
// it holds none.
//
// Every process takes them in the same order, however they are listed, so calls
// of LockAll do not deadlock each other. A file claimed twice, under any
// spelling or hard link, is locked once, in the stronger mode.
func LockAll(ctx context.Context, claims ...Claim) (*Guard, error) {
	return lockAll(ctx, claims, queue.Wait)
}

// TryLockAll is like [LockAll], but returns [ErrBusy] rather than wait for a
// holder or overtake a waiter.
func TryLockAll(claims ...Claim) (*Guard, error) {
	return lockAll(context.Background(), claims, queue.Try)
}

// errReplan means that files were linked, moved or replaced in a way that changes the plan, or that a lock was lost.
var errReplan = errors.New("the files keep changing")

func lockAll(ctx context.Context, claims []Claim, waitMode queue.WaitMode) (*Guard, error) {
	if len(claims) == 0 {
		return nil, pathError("lock", "", fmt.Errorf("%w: no claims", fs.ErrInvalid))
	}
	for i, c := range claims {
		if c.Mutex == nil || c.Mode != Read && c.Mode != Write {
			return nil, pathError("lock", "", fmt.Errorf("%w: claim %d needs a Mutex, and Read or Write", fs.ErrInvalid, i))
		}
	}
	defer runtime.KeepAlive(claims)
	if len(claims) == 1 {
		return claims[0].Mutex.guard(ctx, claims[0].Mode, waitMode)
	}
	for range pathlock.MaxRestarts {
		l := planLocker{claims: claims, waitMode: waitMode, guard: new(Guard)}
		err := l.lock(ctx)
		if err == nil {
			return l.guard, nil
		}
		if err == errReplan {
			l.letGo()
			continue
		}
		_ = l.guard.Unlock() // err is the one to report
		if blocked, ok := err.(blockedName); ok {
			err = blocked.outwait(ctx, waitMode)
		}
		if err != errReplan {
			return nil, err
		}
	}
	return nil, claims[0].Mutex.handle.lockError(claims[0].Mode, errReplan)
}

// A blockedName is a claim whose file we have locked by another name, while a stranger has its name lock.
type blockedName Claim

func (blockedName) Error() string { return errNameTaken.Error() }

// outwait returns errReplan once the claim could be had. The caller must hold
// nothing, since that writer may be about to lock the file that it has put there.
func (c blockedName) outwait(ctx context.Context, waitMode queue.WaitMode) error {
	g, err := c.Mutex.guard(ctx, c.Mode, waitMode)
	if err != nil {
		return err
	}
	return cmp.Or(g.Unlock(), errReplan)
}

// A planLocker makes one plan and follows it.
type planLocker struct {
	claims   []Claim
	waitMode queue.WaitMode
	guard    *Guard

	groups []group
	late   bool // a wait has succeeded although its time had run out, so the rest are tried too
}

// lock adds a record to the guard for each claim. It checks the plan while a wait lasts
// and when a try fails, since a stale order may be the cause, and at the end, when two
// claims that were taken for one file may have turned out to be two. A check looks at
// all the files, so there is none for a short wait: every file may have one.
func (l *planLocker) lock(ctx context.Context) (err error) {
	l.groups, err = plan(l.claims)
	if err != nil {
		return err
	}
	for _, claims := range l.groups {
		if err := l.lockFile(ctx, claims); err != nil {
			return err
		}
	}
	// A server may have taken an early lock away while we waited for a later one.
	err = l.guard.checkHeld("lock")
	if errors.Is(err, ErrLost) {
		return errReplan
	}
	if err != nil {
		return err
	}
	return l.checkPlan()
}

// letGo ends an attempt that another will follow. Unlike Unlock it removes no file, which that one would miss.
func (l *planLocker) letGo() {
	for i := len(l.guard.records) - 1; i >= 0; i-- {
		r := &l.guard.records[i]
		_ = r.release(false) // the next attempt meets whatever is wrong
		r.binding.unref()
	}
}

func (l *planLocker) checkPlan() error {
	now, err := plan(l.claims)
	if err == nil && !slices.EqualFunc(now, l.groups, group.equal) {
		return errReplan
	}
	return err
}

// lockFile adds the records of one file's names.
func (l *planLocker) lockFile(ctx context.Context, claims group) error {
	g := l.guard
	start := len(g.records)
	isData := claims.withReservation()
	for _, c := range claims {
		var r record
		var err error
		first := sharable(g.records[start:], c.target.Name)
		if first == nil {
			r, err = l.take(ctx, c.Claim)
		} else {
			r, err = l.share(first, c.Claim)
		}
		if err != nil {
			return err
		}
		r.isData = r.isData || isData
		g.records = append(g.records, r)
	}
	return nil
}

// take makes the steps of locking for c. It tries first, which spares a free file the watch on the plan.
func (l *planLocker) take(ctx context.Context, c Claim) (record, error) {
	h := c.Mutex.handle
	if err := ctx.Err(); err != nil && !l.late {
		return record{}, h.lockError(c.Mode, err)
	}
	attempt := queue.Try
	if l.waitMode == queue.Wait && !l.late {
		attempt = queue.FastPath
	}
	r := record{mode: c.Mode, grant: new(grant)}
	err := h.acquire(ctx, &r, attempt)
	switch {
	case err == ErrBusy && l.waitMode == queue.Wait:
		err = whilePlanHolds(ctx, l.checkPlan, func(ctx context.Context) error { return h.acquire(ctx, &r, queue.Wait) })
		l.late = ctx.Err() == context.DeadlineExceeded
	case err == ErrBusy:
		if err := l.checkPlan(); err != nil {
			return record{}, err
		}
	}
	if err == errReplan {
		return record{}, err
	}
	return r, h.lockError(c.Mode, err)
}

// share verifies c, whose file first has locked.
func (l *planLocker) share(first *record, c Claim) (record, error) {
	h := c.Mutex.handle
	r, err := h.share(first, c.Mode)
	switch err {
	case ErrBusy:
		return record{}, blockedName(c)
	case errReplan:
		return record{}, err
	}
	return r, h.lockError(c.Mode, err)
}

// whilePlanHolds calls wait, and ends it with errReplan should check return that.
func whilePlanHolds(ctx context.Context, check func() error, wait func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for {
			if err := filelock.Sleep(ctx, pathlock.PollInterval); err != nil {
				return
			}
			if check() == errReplan {
				cancel(errReplan)
			}
		}
	}()
	err := wait(ctx)
	if err != nil && context.Cause(ctx) == errReplan {
		return errReplan
	}
	return err
}
