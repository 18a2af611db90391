package rwfile

import (
	"cmp"
	"slices"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
)

// A rank is a file's place in the order of locking. Other releases depend on
// it: see docs/format.md. Files go by name, which survives their replacement;
// those with hard links have no one name, so they go last, by inode.
type rank struct {
	byInode int // 0 or 1
	id      fspath.ID
	base    string
	handle  string // on a network file system, in place of id.Dev
}

func rankOf(p *fspath.Resolved, file fspath.Stat) rank {
	r := rank{id: p.Name.Dir, base: p.Name.Base}
	if file.HasOtherNames() {
		r = rank{byInode: 1, id: file.ID}
	}
	if p.Network {
		r.id.Dev, r.handle = 0, p.ServerHandle() // each host numbers its mounts differently
	}
	return r
}

func (a rank) compare(b rank) int {
	return cmp.Or(cmp.Compare(a.byInode, b.byInode), cmp.Compare(a.id.Dev, b.id.Dev),
		cmp.Compare(a.id.Ino, b.id.Ino), cmp.Compare(a.base, b.base), cmp.Compare(a.handle, b.handle))
}

// A placedClaim is a claim, with where its path led when the plan was made.
type placedClaim struct {
	Claim
	target *fspath.Resolved
	file   fspath.ID // zero if missing
	rank   rank
}

// A group is the claims on one file, those for writing first. It has one claim at most for each Mutex.
type group []placedClaim

func (a group) equal(b group) bool {
	return slices.EqualFunc(a, b, func(x, y placedClaim) bool { return x.Claim == y.Claim })
}

// withReservation reports whether some claim is [WithReservation], which then goes for the file under all its names.
func (a group) withReservation() bool {
	return slices.ContainsFunc(a, func(c placedClaim) bool { return c.Mutex.handle.config.withReservation })
}

// plan returns the claims by file, in the order of locking.
func plan(claims []Claim) ([]group, error) {
	placed := make([]placedClaim, len(claims))
	for i, c := range claims {
		h := c.Mutex.handle
		p, err := h.config.resolve(h.path)
		if err != nil {
			return nil, h.lockError(c.Mode, err)
		}
		p.Refresh()
		st, err := fspath.StatPath(p.Anchored)
		if errno.IsFault(err) { // any other error is for locking to deal with
			return nil, h.lockError(c.Mode, err)
		}
		placed[i] = placedClaim{Claim: c, target: p, file: st.ID, rank: rankOf(p, st)}
	}
	slices.SortStableFunc(placed, func(a, b placedClaim) int {
		if order := a.rank.compare(b.rank); order != 0 {
			return order
		}
		return cmp.Compare(a.target.Name.String(), b.target.Name.String())
	})
	groups, err := groupByFile(placed)
	if err != nil {
		return nil, err
	}
	for i := range groups {
		groups[i] = strongestFirst(groups[i])
	}
	return groups, nil
}

// groupByFile adds each claim to an earlier one that takes the same flock, if there is one.
func groupByFile(claims []placedClaim) (groups []group, _ error) {
	byName := make(map[fspath.Name]int, len(claims))
	byFile := make(map[fspath.ID][]int, len(claims)) // one ID can have several flocks
	find := func(c placedClaim) (index int, found bool, err error) {
		if i, found := byName[c.target.Name]; found {
			return i, true, nil
		}
		for _, i := range byFile[c.file] {
			same, err := filelock.SameLock(c.target.Anchored, groups[i][0].target.Anchored)
			if same || err != nil {
				return i, same, err
			}
		}
		return len(groups), false, nil
	}
	for _, c := range claims {
		i, found, err := find(c)
		if err != nil {
			return nil, c.Mutex.handle.lockError(c.Mode, err)
		}
		if !found {
			groups = append(groups, nil)
		}
		if !found && c.file != (fspath.ID{}) {
			byFile[c.file] = append(byFile[c.file], i)
		}
		groups[i] = append(groups[i], c)
		byName[c.target.Name] = i
	}
	return groups, nil
}

// strongestFirst puts writes before reads, and drops all but the first claim on each Mutex.
func strongestFirst(claims group) (sorted group) {
	slices.SortStableFunc(claims, func(a, b placedClaim) int { return cmp.Compare(b.Mode, a.Mode) })
	for _, c := range claims {
		repeated := slices.ContainsFunc(sorted, func(earlier placedClaim) bool { return earlier.Mutex == c.Mutex })
		if !repeated {
			sorted = append(sorted, c)
		}
	}
	return sorted
}
