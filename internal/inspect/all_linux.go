//go:build !portable

package inspect

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// All describes every file that is flocked or waited for, the longest hold first.
func All() ([]Listing, error) {
	if !procfs.ShowsLocks() {
		return nil, errNoLocksShown
	}
	v, err := newView(searchAll)
	if err != nil {
		return nil, err
	}
	c := census{view: v, names: make(map[fspath.Name]int), byFile: make(map[fspath.ID]int), covered: make(map[fspath.ID]bool)}
	sightings := v.sightings()
	// Names first, since a name's report may account for a file that its holder has replaced.
	for _, seen := range sightings {
		c.addByName(seen)
	}
	for _, seen := range sightings {
		c.addByFile(seen)
	}
	for _, l := range v.table {
		c.addByRow(l)
	}
	slices.SortStableFunc(c.listings, longestFirst)
	return c.listings, nil
}

// A census collects the listings of [All].
type census struct {
	*view
	listings []Listing
	names    map[fspath.Name]int // the index of each one's listing
	byFile   map[fspath.ID]int   // the same for the files at those names
	covered  map[fspath.ID]bool  // the files that the listings account for
	files    []*flocks           // and their rows
}

// A sighting is a file that somebody has open to hold or await its lock.
type sighting struct {
	openFile
	id      fspath.ID
	path    string // by which we can reach it, or could before it was deleted; empty if there is none
	deleted bool
}

// sightings returns one for each name of each file, since each hard link has a queue of its own.
func (v *view) sightings() (found []sighting) {
	var files []openFile
	for _, h := range v.held() {
		files = append(files, openFile{h.pid, h.Link})
	}
	// Where the holder is hidden, a waiter's descriptor has the name.
	for _, l := range v.table {
		if l.Waiting {
			files = append(files, v.descriptorsOf(l)...)
		}
	}
	for _, sleeper := range v.sleepers() {
		files = append(files, v.awaitedBy(sleeper)...)
	}

	type link struct {
		id   fspath.ID
		path string
	}
	known := make(map[link]bool)
	for _, f := range files {
		st, err := fspath.StatPath(f.link)
		if err != nil { // if it is still locked, its row gives it a listing
			continue
		}
		seen := sighting{openFile: f, id: st.ID}
		seen.path, seen.deleted = pathOf(f, st.ID)
		if l := (link{seen.id, seen.path}); !known[l] {
			known[l] = true
			found = append(found, seen)
		}
	}
	return found
}

func (v *view) descriptorsOf(l procfs.Lock) []openFile {
	return slices.DeleteFunc(v.opened(l.Inode), func(f openFile) bool { return f.pid != l.PID })
}

// awaitedBy returns the files that a sleeper may be waiting for, although the table does not show it.
func (v *view) awaitedBy(s sleeper) (files []openFile) {
	candidates := slices.DeleteFunc(slices.Clone(s.unlocked), func(f unlockedFile) bool { return !f.mayBeLockFile() })
	for _, f := range candidates {
		hiddenFlock := s.InFlock && !v.listsAll && len(candidates) == 1
		if hiddenFlock || s.OnSemaphores && v.mayHaveQueue(f.path) {
			files = append(files, openFile{s.pid, f.link})
		}
	}
	return files
}

// pathOf returns the name of f's file, as seen from our root or else through its process's.
func pathOf(f openFile, file fspath.ID) (path string, deleted bool) {
	shown, err := os.Readlink(f.link)
	if err != nil || !filepath.IsAbs(shown) {
		return "", false
	}
	root := procfs.RootOf(f.pid)
	for _, path := range []string{shown, root + shown} {
		if leadsTo(path, file) {
			return path, false
		}
	}
	path, deleted = strings.CutSuffix(shown, fspath.DeletedSuffix)
	if !deleted {
		return "", false
	}
	theirs, err := fspath.StatPath(root + filepath.Dir(path))
	if err == nil && !leadsTo(filepath.Dir(path), theirs.ID) {
		return root + path, true
	}
	return path, true
}

// addByName lists the lock that seen's path names, or that it is a side file of.
func (c *census) addByName(seen sighting) {
	_, mayBeHardLink := c.byFile[seen.id]
	if seen.path == "" || c.covered[seen.id] && !mayBeHardLink {
		return
	}
	path, isSideFile := fspath.CutSideFile(seen.path)
	target, err := Resolve(path)
	if err != nil {
		return // addByFile lists it
	}
	if _, listed := c.names[target.Name]; !listed {
		c.addSurvey(c.survey(target))
	}
	i, listed := c.names[target.Name]
	if !listed {
		return
	}
	// A deleted file, or an update's temporary one, belongs to the name's hold if it has the same holder.
	if isSideFile || c.isHeldBySame(seen, c.listings[i].Holders) {
		c.cover(seen)
		c.listings[i].Deleted = c.listings[i].Deleted || seen.deleted && !isSideFile && c.listings[i].Missing
	}
}

func (c *census) isHeldBySame(seen sighting, holders []Process) bool {
	return slices.ContainsFunc(heldAmong(c.opened(seen.id.Ino)), func(h heldFile) bool { return hasPID(holders, h.pid) })
}

func (c *census) addSurvey(s *survey) {
	s.addDetails()
	if i, listed := c.byFile[s.file.id]; listed {
		c.addHardLink(i, s)
		return
	}
	if s.Held == 0 && s.counted == 0 && len(s.Waiters) == 0 && s.Waiting >= 0 {
		return
	}
	c.names[s.target.Name] = len(c.listings)
	if s.file.id != (fspath.ID{}) {
		c.byFile[s.file.id] = len(c.listings)
	}
	c.listings = append(c.listings, Listing{Path: s.target.Real, Report: s.Report})
	for _, f := range s.all() {
		c.account(f)
	}
}

// addHardLink folds another name of a file into that file's listing. The name has its own side files and queue.
func (c *census) addHardLink(i int, s *survey) {
	c.names[s.target.Name] = i
	for _, f := range s.all() {
		c.account(f)
	}
	l := &c.listings[i]
	for _, w := range s.Waiters {
		if hasPID(l.Waiters, w.PID) {
			continue
		}
		l.Waiters = append(l.Waiters, w)
		if l.Waiting >= 0 {
			l.Waiting++
		}
	}
}

func (c *census) cover(seen sighting) {
	if f, err := c.flocksOn(seen.link); err == nil { // or else it has been closed
		c.account(f)
	}
}

func (c *census) account(f *flocks) {
	if f.id != (fspath.ID{}) {
		c.covered[f.id] = true
		c.files = append(c.files, f)
	}
}

// addByFile lists a file that no name leads to.
func (c *census) addByFile(seen sighting) {
	f, err := c.flocksOn(seen.link)
	if err != nil || c.covered[seen.id] {
		return
	}
	c.addUnnamed(f, Listing{Path: seen.path, Deleted: seen.deleted})
}

// addByRow lists a lock whose holders and waiters are all hidden.
func (c *census) addByRow(l procfs.Lock) {
	if !slices.ContainsFunc(c.files, func(f *flocks) bool { return f.covers(l) }) {
		c.addUnnamed(c.flocksOfRow(l), Listing{})
	}
}

func (c *census) addUnnamed(f *flocks, l Listing) {
	c.account(f)
	l.Report = c.surveyFile(f)
	l.Missing = l.Deleted
	l.Device = f.device
	l.Inode = f.id.Ino
	if l.Held != 0 || l.Waiting > 0 {
		c.listings = append(c.listings, l)
	}
}

// longestFirst puts those whose age is unknown last.
func longestFirst(a, b Listing) int {
	first, firstKnown := a.Oldest()
	second, secondKnown := b.Oldest()
	switch {
	case firstKnown && secondKnown:
		return first.Started.Compare(second.Started)
	case firstKnown:
		return -1
	case secondKnown:
		return 1
	}
	return 0
}
