//go:build !portable

package inspect

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// ToSignal returns the processes to signal to end the holds on the locks at targets.
//
// A wrong pid is worse than a missing one. So it goes by descriptors, and never by the
// table's word: the taker of a lock may have ended, and its pid be another's.
func ToSignal(targets []*fspath.Resolved) (Signallable, error) {
	if !procfs.ShowsLocks() {
		return Signallable{}, errNoLocksShown
	}
	if !procfs.ShowsOurPIDs() {
		return Signallable{}, errors.New("/proc belongs to another PID namespace, so its pids would name other processes here")
	}
	v, err := newView(searchAll)
	if err != nil {
		return Signallable{}, err
	}

	var found Signallable
	var holders []Process
	for _, target := range targets {
		s := v.survey(target)
		seen := s.seenHolders()
		holders = append(holders, seen...)
		unseen := slices.ContainsFunc(s.Holders, func(h Process) bool { return !hasPID(seen, h.PID) })
		found.Partial = found.Partial || s.Partial || s.Elsewhere || unseen
	}

	// Jobs first, so that a command which has the lock from its live parent is not described as a leftover.
	var members []Process
	for _, h := range holders {
		members = append(members, v.jobOf(h)...)
	}
	members = append(members, holders...)
	own := slices.Collect(procfs.Lineage(os.Getpid()))
	for _, p := range members {
		switch {
		case hasPID(found.Processes, p.PID), hasPID(found.Spared, p.PID):
		case !slices.Contains(own, p.PID):
			found.Processes = append(found.Processes, p)
		case p.Mode != 0:
			found.Spared = append(found.Spared, p)
		}
	}
	sortParentsFirst(found.Processes)
	return found, nil
}

func hasPID(processes []Process, pid int) bool {
	return slices.ContainsFunc(processes, func(p Process) bool { return p.PID == pid })
}

// seenHolders returns all who have a descriptor of the lock, whether or not its taker lives.
func (s *survey) seenHolders() []Process {
	holders := s.lastingHolders(append([]*flocks{s.file}, s.names...))
	if len(holders) > 0 {
		return holders
	}
	holders = s.lastingHolders(s.deletedFiles())
	if len(holders) > 0 || !s.byTurn {
		return holders
	}
	// It may have moved its file away. One who has the present file open is only on the way to it.
	return slices.DeleteFunc(slices.Clone(s.Holders), func(p Process) bool {
		isOpen, err := s.file.isOpenIn(p.PID)
		descriptors, _ := procfs.LockedDescriptors(p.PID) // err tells if they are hidden
		hasOldFile := slices.ContainsFunc(descriptors, func(d procfs.Descriptor) bool { return d.PID == p.PID && !s.main.covers(d.Lock) })
		return err != nil || isOpen || !hasOldFile
	})
}

// lastingHolders looks twice, because a waiter locks a file for an instant to see whether it is busy.
func (s *survey) lastingHolders(files []*flocks) (holders []Process) {
	var first []openFile
	for _, f := range files {
		for _, h := range f.heldAmong(s.opened(f.id.Ino)) {
			first = append(first, openFile{h.pid, h.Link})
		}
	}
	if len(first) == 0 {
		return nil
	}
	time.Sleep(settling)
	for _, f := range files {
		for _, h := range f.heldAmong(first) {
			if p, live := s.process(h.pid, filelock.ModeOf(h.Exclusive)); live {
				p.Heir = h.PID != h.pid
				holders = append(holders, p)
			}
		}
	}
	return holders
}

// sortParentsFirst has an update signalled before its filter, whose short output it could otherwise take for the result.
func sortParentsFirst(processes []Process) {
	depth := make(map[int]int)
	for _, p := range processes {
		depth[p.PID] = len(slices.Collect(procfs.Lineage(p.PID)))
	}
	slices.SortFunc(processes, func(a, b Process) int { return cmp.Or(depth[a.PID]-depth[b.PID], a.PID-b.PID) })
}
