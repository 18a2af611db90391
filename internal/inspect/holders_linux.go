//go:build !portable

package inspect

import (
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/ipc"
)

// A hold is one flock, with its taker, or else with those who have inherited it.
type hold struct {
	lock      procfs.Lock
	offset    int64 // tells two holds apart whose takers the kernel no longer names
	processes []Process
	evidence  evidence
}

// An evidence is why a hold's processes are believed to have it.
type evidence int

const (
	byDescriptor evidence = iota
	byQueue               // its descriptors are hidden, but it has a turn too, which ends with its taker
	byTable               // the table's word alone: the taker may have ended, and its pid be another's
)

// findHolders fills in who holds f, if anybody does.
func (s *survey) findHolders(f *flocks) {
	var holds []hold
	search := !s.listsAll
	for _, l := range f.held {
		s.Held = max(s.Held, filelock.ModeOf(l.Exclusive))
		h, found := s.takersHold(f, l)
		if found {
			holds = append(holds, h)
		}
		search = search || !found || h.evidence == byTable
	}
	if search && s.reach == searchAll && f.id.Ino != 0 {
		holds = s.addInherited(f, holds)
	}

	holds = withoutConflict(holds)
	for _, h := range holds {
		s.Held = filelock.ModeOf(h.lock.Exclusive)
		s.Holders = append(s.Holders, h.processes...)
		// An rwguard or flock(1) with the taker's pid is the taker, but its row may be another file's.
		if h.evidence == byTable && (f.isInDoubt(h.lock) || !h.processes[0].runsCommand()) {
			s.unconfirmed = true
		}
	}
	slices.SortStableFunc(s.Holders, func(a, b Process) int { return a.PID - b.PID })
	s.Holders = slices.CompactFunc(s.Holders, func(a, b Process) bool { return a.PID == b.PID })

	if s.Held == filelock.Shared { // a writer is alone, so one is all
		for _, l := range f.held {
			found := slices.ContainsFunc(holds, func(h hold) bool { return h.lock.PID == l.PID })
			s.missedHolder = s.missedHolder || !found
		}
	}
}

// takersHold returns l's hold if its taker has it still, or for all that can be seen.
func (s *survey) takersHold(f *flocks, l procfs.Lock) (h hold, found bool) {
	p, live := s.process(l.PID, filelock.ModeOf(l.Exclusive))
	if !live {
		return hold{}, false
	}
	h = hold{lock: l, processes: []Process{p}}
	files, err := f.mayBeOpenIn(l.PID)
	if !errors.Is(err, fs.ErrPermission) {
		return h, len(f.heldAmong(files)) > 0
	}
	if s.hasTurn(l, len(f.held)) {
		h.evidence = byQueue
		return h, true
	}
	h.evidence = byTable
	return h, !procfs.HasOnlyStandardStreams(l.PID)
}

// hasTurn reports whether the queue bears out that the taker of l, one of so many holders, is alive.
func (s *survey) hasTurn(l procfs.Lock, holders int) bool {
	if slices.Contains(s.main.takers(), l.PID) {
		return true
	}
	return slices.ContainsFunc(s.sets, func(set ipc.Status) bool {
		if l.Exclusive {
			return set.Writer && set.LastPID == l.PID
		}
		return set.HeadPID == 0 && set.Taken >= holders || set.LastPID == l.PID // permits do not say whose they are
	})
}

// addInherited adds to holds those that a search of all descriptors finds.
func (s *survey) addInherited(f *flocks, holds []hold) []hold {
	for _, inherited := range s.holdsByDescriptor(f) {
		i := slices.IndexFunc(holds, func(h hold) bool { return h.lock.PID == inherited.lock.PID && !h.processes[0].Heir })
		switch {
		case i < 0:
			holds = append(holds, s.preferTaker(f, inherited))
		case holds[i].evidence == byTable && hasOlder(inherited.processes, inherited.lock.PID):
			holds[i] = inherited // they had the lock before that pid's present owner began
		}
	}
	return holds
}

// holdsByDescriptor takes all who have f locked for heirs.
func (s *survey) holdsByDescriptor(f *flocks) (holds []hold) {
	// The search takes long. A second look at what it has found drops those who have let go meanwhile.
	var files []openFile
	for _, h := range f.heldAmong(s.opened(f.id.Ino)) {
		files = append(files, openFile{h.pid, h.Link})
	}
	for _, d := range f.heldAmong(files) {
		p, live := s.process(d.pid, filelock.ModeOf(d.Exclusive))
		if !live {
			continue
		}
		p.Heir = true
		i := slices.IndexFunc(holds, func(h hold) bool { return h.lock == d.Lock && h.offset == d.Offset })
		if i < 0 {
			i = len(holds)
			holds = append(holds, hold{lock: d.Lock, offset: d.Offset})
		}
		holds[i].processes = append(holds[i].processes, p)
	}
	return holds
}

// preferTaker is for a hold that may have begun since the table was read.
func (s *survey) preferTaker(f *flocks, inherited hold) hold {
	h, found := s.takersHold(f, inherited.lock)
	if found && h.evidence != byTable {
		return h
	}
	return inherited
}

// hasOlder reports whether one of the processes began before pid.
func hasOlder(processes []Process, pid int) bool {
	other, _ := procfs.OriginOf(pid) // nobody began before the zero Origin
	return slices.ContainsFunc(processes, func(p Process) bool {
		o, found := procfs.OriginOf(p.PID)
		return found && o.Start < other.Start
	})
}

// withoutConflict keeps only the last of holds that cannot have been at one time. The lock has changed hands between them.
func withoutConflict(holds []hold) []hold {
	if len(holds) > 1 && slices.ContainsFunc(holds, func(h hold) bool { return h.lock.Exclusive }) {
		return holds[len(holds)-1:]
	}
	return holds
}

// findHoldersByTurn is for a lock on whose file and name no holder is seen. A holder that has replaced
// or deleted an empty file still has its turn, but so has one who waits for a holder that is hidden.
func (s *survey) findHoldersByTurn() {
	if len(s.main.held) > 0 {
		s.findHolders(s.main)
	}
	for _, set := range s.sets {
		if s.Held != 0 || set.Taken == 0 || s.target.Network { // there it may be waiting for another host
			continue
		}
		s.Held = filelock.ModeOf(set.Writer)
		if p, live := s.process(set.LastPID, s.Held); live && set.Writer {
			s.Holders = []Process{p}
		}
	}

	withTurn := len(s.Holders)
	s.Holders = slices.DeleteFunc(s.Holders, func(p Process) bool { return s.mayBeWaiting(p.PID) })
	if withTurn > 0 && len(s.Holders) == 0 && s.listsAll {
		s.Held = 0 // it waits at the turnstile, or has only just got the lock
	}
}

// mayBeWaiting reports whether pid, which has its turn, has not got, or may not have got, any further.
func (s *survey) mayBeWaiting(pid int) bool {
	if slices.ContainsFunc(s.all(), func(f *flocks) bool { return f.hasWaiter(pid) }) {
		return true
	}
	if s.listsAll || s.file.isLockedBy(pid) {
		return false
	}
	isOpen, err := s.file.isOpenIn(pid)
	if err != nil || procfs.SleepOf(pid).InFlock {
		return true
	}
	// It is on its way to the flock. In a busy queue it gets that, so a message is spared the search.
	return isOpen && s.reach == searchAll
}

// deletedFiles returns the flocks on files that have lost the lock's name.
func (s *survey) deletedFiles() (deleted []*flocks) {
	for _, h := range s.held() {
		path, err := os.Readlink(h.Link)
		if err != nil || path != s.target.Real+fspath.DeletedSuffix || !inOurMounts(h.pid, s.target) {
			continue
		}
		f, err := s.flocksOn(h.Link)
		if err == nil && !slices.ContainsFunc(deleted, func(known *flocks) bool { return known.id == f.id }) {
			deleted = append(deleted, f)
		}
	}
	return deleted
}

// inOurMounts reports whether the path of target's directory means the same to pid as to us.
func inOurMounts(pid int, target *fspath.Resolved) bool {
	return leadsTo(procfs.RootOf(pid)+target.Dir, target.Name.Dir)
}
