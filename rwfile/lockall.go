package rwfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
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
	return lockAll(ctx, claims, waits)
}

// TryLockAll is like [LockAll], but returns [ErrBusy] rather than wait for a
// holder or pass a waiter.
func TryLockAll(claims ...Claim) (*Guard, error) {
	return lockAll(context.Background(), claims, tries)
}

// errReplan means that files were linked, moved or replaced in a way that changes the plan.
var errReplan = errors.New("the files keep changing")

func lockAll(ctx context.Context, claims []Claim, p patience) (*Guard, error) {
	if len(claims) == 0 {
		return nil, pathError("lock", "", fmt.Errorf("%w: no claims", fs.ErrInvalid))
	}
	for i, c := range claims {
		if c.Mutex == nil || c.Mode != Read && c.Mode != Write {
			return nil, pathError("lock", "", fmt.Errorf("%w: claim %d needs a Mutex, and Read or Write", fs.ErrInvalid, i))
		}
	}
	if len(claims) == 1 {
		return claims[0].Mutex.guard(ctx, request{mode: claims[0].Mode, patience: p})
	}
	for range maxRestarts {
		g := new(Guard)
		err := g.follow(ctx, claims, p)
		if err == nil {
			return g, nil
		}
		_ = g.Unlock() // err is the one to report
		if err != errReplan {
			return nil, err
		}
	}
	return nil, claims[0].Mutex.lockError(claims[0].Mode, errReplan)
}

// follow makes a plan and adds its holds to g. It checks the plan before each
// wait, when a stale order could deadlock, and at the end, when two claims that
// were taken for one file may have turned out to be two.
func (g *Guard) follow(ctx context.Context, claims []Claim, p patience) error {
	steps, err := plan(claims)
	if err != nil {
		return err
	}
	check := func() error {
		now, err := plan(claims)
		if err == nil && !slices.Equal(now, steps) {
			return errReplan
		}
		return err
	}
	for _, s := range steps {
		if err := ctx.Err(); err != nil {
			return s.Mutex.lockError(s.Mode, err)
		}
		r := request{mode: s.Mode, patience: p}
		if p == waits {
			r.patience = glances
		}
		h, err := s.Mutex.acquire(ctx, r)
		if err == ErrBusy {
			if err := check(); err != nil {
				return err
			}
			if p == waits {
				h, err = s.Mutex.acquire(ctx, request{mode: s.Mode, patience: waits})
			}
		}
		if err != nil {
			return s.Mutex.lockError(s.Mode, err)
		}
		g.holds = append(g.holds, h)
	}
	return check()
}

// A rank is a file's place in the order of locking. Other releases depend on
// it: see docs/format.md. Files go by name, which survives their replacement;
// those with hard links have no one name, so they go last, by inode.
type rank struct {
	byInode int // 0 or 1
	id      fileID
	base    string
}

func (a rank) compare(b rank) int {
	return cmp.Or(cmp.Compare(a.byInode, b.byInode), cmp.Compare(a.id.dev, b.id.dev),
		cmp.Compare(a.id.ino, b.id.ino), cmp.Compare(a.base, b.base))
}

// plan returns one claim for each file, in the order of locking.
func plan(claims []Claim) ([]Claim, error) {
	type ranked struct {
		Claim
		rank rank
		file fileID // zero if missing
	}
	all := make([]ranked, len(claims))
	for i, c := range claims {
		loc, err := c.Mutex.origin.locate()
		if err != nil {
			return nil, c.Mutex.lockError(c.Mode, err)
		}
		st, _ := statPath(loc.path)
		all[i] = ranked{c, rank{0, loc.name.dir, loc.name.base}, st.id}
		if st.hasOtherNames() {
			all[i].rank = rank{1, st.id, ""}
		}
	}
	slices.SortStableFunc(all, func(a, b ranked) int { return a.rank.compare(b.rank) })

	var steps []Claim
	stepOf := make(map[fileID]int)
	for i, c := range all {
		at, seen := stepOf[c.file]
		if i > 0 && c.rank == all[i-1].rank && !seen {
			at, seen = len(steps)-1, true
		}
		switch {
		case !seen:
			at = len(steps)
			steps = append(steps, c.Claim)
		case c.Mode > steps[at].Mode:
			steps[at] = c.Claim
		}
		if c.file != (fileID{}) {
			stepOf[c.file] = at
		}
	}
	return steps, nil
}
