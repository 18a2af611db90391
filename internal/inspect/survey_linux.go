//go:build !portable

package inspect

import (
	"cmp"
	"errors"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/sidefile"
	"github.com/rwguard/rwguard/ipc"
)

// A survey is a look at one lock.
type survey struct {
	*view
	Report
	target *fspath.Resolved

	file, turnstile, entry, main *flocks
	names                        []*flocks
	sets                         []ipc.Status // that are in use

	counted       int  // waiters, even if their number is unknown
	byTurn        bool // the Holders are those who have the turn
	missedHolder  bool // somebody holds it, or has just now, who was not found
	unconfirmed   bool // a holder is named on the table's word alone
	missedCommand bool // of a holder, for want of a search
}

// holdable returns the files that a holder has locked.
func (s *survey) holdable() []*flocks {
	return slices.Concat([]*flocks{s.file}, s.names, []*flocks{s.main})
}

// all adds those that only a waiter has.
func (s *survey) all() []*flocks { return append(s.holdable(), s.entry, s.turnstile) }

func (v *view) survey(p *fspath.Resolved) *survey {
	p.Refresh()
	sharing := perm.Sharing{Target: p, NewFile: perm.DefaultMode}
	file, fileErr := v.flocksOn(p.Anchored)
	names, namesErr := v.nameLocks(sharing)
	s := &survey{
		view:      v,
		target:    p,
		file:      file,
		names:     names,
		turnstile: v.flocksOnSideFile(p.SideFile(sidefile.TurnstileRole)),
		entry:     v.flocksOnSideFile(p.SideFile(queue.EntryRole)),
		main:      v.flocksOnSideFile(p.SideFile(queue.MainRole)),
	}
	s.Missing = fspath.IsGone(fileErr)
	s.OnSideFiles = len(s.entry.held)+len(s.main.held) > 0
	countable := s.addSet(p.Name, sharing)
	if p.Spelled != p.Name {
		countable = s.addSet(p.Spelled, sharing) && countable
	}

	s.addHolders()
	s.countWaiters()
	if !countable || p.Network {
		s.Waiting = -1
	}
	s.addStopped()
	s.findStall()

	// This kernel does not know all that other hosts do, and hides what other PID namespaces do.
	unreadable := fileErr != nil && !s.Missing || namesErr != nil
	s.OutOfSight = p.Network || p.MayHideLocks() || !v.listsAll
	s.Partial = s.OutOfSight || s.missedHolder || s.unconfirmed || unreadable
	s.Free = s.Held == 0 && !p.Network && !unreadable
	if p.Network {
		s.OnSideFiles = s.OnSideFiles && !s.OnSysV // there, both are one queue
	}
	isOther := func(l procfs.Lock) bool { return l.PID != os.Getpid() }
	mixed := s.OnSysV && s.OnSideFiles && slices.ContainsFunc(slices.Concat(s.turnstile.held, s.turnstile.waiters), isOther)
	s.OtherQueue = mixed || sidefile.TurnstileOf(sharing).Foreign()
	return s
}

// surveyFile describes in full a file that has no name, and so no queue.
func (v *view) surveyFile(f *flocks) Report {
	none := &flocks{}
	s := &survey{view: v, target: &fspath.Resolved{}, file: f, turnstile: none, entry: none, main: none}
	s.findHolders(f)
	s.countWaiters()
	s.addStopped()
	s.addDetails()
	s.OutOfSight = !v.listsAll
	s.Partial = s.OutOfSight || s.missedHolder || s.unconfirmed || len(s.Holders) == 0
	s.Free = s.Held == 0
	return s.Report
}

// nameLocks returns the flocks on those name locks that others would mind. With an error there may be more.
func (v *view) nameLocks(sharing perm.Sharing) (found []*flocks, failure error) {
	for _, path := range sidefile.NameLockOf(sharing).Paths {
		st, err := fspath.StatLink(path)
		failure = cmp.Or(failure, errno.FaultOnly(err))
		if err != nil || !sharing.TrustsTransient(path, st) {
			continue
		}
		f, err := v.flocksOn(path)
		failure = cmp.Or(failure, errno.FaultOnly(err))
		found = append(found, f)
	}
	return found, failure
}

// addSet notes the semaphores of name, if they are in use. It reports whether their waiters can be counted.
func (s *survey) addSet(name fspath.Name, sharing perm.Sharing) (countable bool) {
	set, err := ipc.Inspect(name.String(), ipc.WithAccess(sharing))
	if errors.Is(err, unix.EACCES) {
		s.OnSysV = true // there is a set, but we may not read it
		return false
	}
	if errno.IsFault(err) {
		return false
	}
	if err != nil || set.Users == 0 {
		return true // there is none that this lock could use
	}
	if set.Taken == 0 && set.HeadPID == 0 && s.OnSideFiles {
		return true // the set is open but idle, and the flock queue is the one in use
	}
	s.OnSysV = true
	s.Policy = set.Policy
	s.sets = append(s.sets, set)
	return true
}

func (s *survey) addHolders() {
	// A writer that has replaced the file holds no flock on the new one. Only its name lock and its queue know of it.
	s.findHolders(s.file)
	for _, f := range s.names {
		if s.Held == 0 {
			s.findHolders(f)
		}
	}
	if s.Held == 0 {
		s.byTurn = true
		s.findHoldersByTurn()
	}
	if s.Held != 0 && len(s.Holders) == 0 && s.Missing && s.reach == searchAll {
		for _, f := range s.deletedFiles() {
			if len(s.Holders) == 0 {
				s.findHolders(f)
			}
		}
	}
	if s.target.Network && (s.Held == 0 || len(s.file.held) == 0) {
		if mode := heldOnServer(s.holdable()); mode != 0 {
			s.Held = mode
			s.Holders = nil
			s.Elsewhere = true
		}
	}
	s.missedHolder = !s.Elsewhere && (s.missedHolder || s.Held != 0 && len(s.Holders) == 0)
}

func (s *survey) countWaiters() {
	for _, f := range s.all() {
		s.counted += f.waiting()
	}
	s.counted += s.onSemaphores()
	s.Waiting = s.counted
	for _, l := range s.file.waiters {
		s.LongestWait = max(s.LongestWait, procfs.Age(l.PID))
	}
}

// onSemaphores returns how many sleep on the lock's semaphores.
func (s *survey) onSemaphores() (n int) {
	for _, set := range s.sets {
		n += set.Waiting
	}
	return n
}

// addStopped lists the holders that are stopped, and the stopped waiters that others
// wait for. The kernel does not count a stopped process as waiting, so it does.
func (s *survey) addStopped() {
	listed := make(map[int]bool)
	for _, h := range s.Holders {
		if isStopped(h.PID) {
			s.Stopped = append(s.Stopped, h)
		}
		listed[h.PID] = true
	}
	for _, pid := range s.aheadOfOthers() {
		if listed[pid] || !isStopped(pid) {
			continue
		}
		listed[pid] = true
		waiter, live := s.process(pid, 0)
		if !live {
			continue
		}
		s.Stopped = append(s.Stopped, waiter)
		if s.Waiting >= 0 {
			s.Waiting++
		}
	}
}

// aheadOfOthers returns the processes that have, or may have, some part of the queue.
func (s *survey) aheadOfOthers() []int {
	pids := slices.Concat(s.turnstile.takers(), s.entry.takers(), s.main.takers())
	for _, set := range s.sets {
		pids = append(pids, set.HeadPID)
		if set.Writer || set.Taken <= len(s.Holders) {
			continue
		}
		// Permits do not say whose they are, but their takers have the file open.
		candidates := []int{set.LastPID}
		if s.reach == searchAll {
			candidates = s.stopped()
		}
		for _, pid := range candidates {
			if isOpen, _ := s.file.isOpenIn(pid); isOpen { // another user's cannot be told from a bystander
				pids = append(pids, pid)
			}
		}
	}
	return pids
}

// findStall goes by the flocks that are held on other files than the queue's.
// One who has the turn counts as a holder, but is not inside without any.
func (s *survey) findStall() {
	stalls := func(p Process) bool {
		isInside := slices.ContainsFunc(s.table, func(l procfs.Lock) bool {
			return l.PID == p.PID && !l.Waiting && !s.turnstile.covers(l) && !s.entry.covers(l) && !s.main.covers(l)
		})
		return hasPID(s.Stopped, p.PID) && !isInside && !p.Heir
	}
	switch {
	case s.Held != filelock.Exclusive, s.byTurn && len(s.Holders) == 0:
		s.Stalled = slices.ContainsFunc(s.Stopped, stalls)
	case len(s.Holders) == 1:
		s.Stalled = stalls(s.Holders[0])
	}
}

// heldOnServer asks about the files that nobody here holds. A flock is a
// byte-range lock to the server. No answer does not mean free: a client that
// has a delegation keeps its locks to itself.
func heldOnServer(locks []*flocks) (mode filelock.Mode) {
	for _, f := range locks {
		if len(f.held) > 0 {
			continue
		}
		file, err := filelock.Open(f.path, 0, 0)
		if err != nil {
			continue
		}
		rival := unix.Flock_t{Type: unix.F_WRLCK}
		err = unix.FcntlFlock(uintptr(file.FD()), unix.F_GETLK, &rival)
		file.Close()
		if err != nil {
			continue
		}
		switch rival.Type {
		case unix.F_WRLCK:
			mode = filelock.Exclusive
		case unix.F_RDLCK:
			mode = max(mode, filelock.Shared)
		}
	}
	return mode
}
