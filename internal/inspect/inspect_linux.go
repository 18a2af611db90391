//go:build !portable

package inspect

import (
	"errors"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/accounts"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/sidefile"
	"github.com/rwguard/rwguard/ipc"
)

// Lock describes the lock at p, but for Waiters and Started, which are too costly to poll.
func Lock(p *fspath.Resolved) Report {
	r, _ := survey(p)
	return r
}

// InFull is [Lock] with Waiters and Started. It may look at every thread on the machine.
func InFull(p *fspath.Resolved) Report {
	r, waiters := survey(p)
	if waiters != nil {
		r.addWaiters(waiters)
	}
	r.addStarts()
	slices.SortFunc(r.Waiters, oldestFirst)
	return r
}

// survey also returns what a search for the waiters starts from, or nil if the kernel shows no locks.
func survey(p *fspath.Resolved) (r Report, waiters *search) {
	table, err := procfs.Locks()
	if err != nil {
		return Report{Waiting: -1, Partial: true}, nil
	}
	p.Refresh()
	sharing := perm.Sharing{Target: p, NewFile: perm.DefaultMode}
	file := flocksOn(p.Anchored, table)
	turnstile := flocksOn(p.SideFile(sidefile.TurnstileRole), table)
	entry := flocksOn(p.SideFile(queue.EntryRole), table)
	main := flocksOn(p.SideFile(queue.MainRole), table)

	// Who holds it? A writer that has replaced the file holds no flock on the
	// new one. Only its name lock and its queue know of it.
	locks := slices.Concat([]*flocks{file}, nameLocks(sharing, table), []*flocks{main})
	for _, f := range locks {
		if f == main && len(main.held) == 0 {
			continue
		}
		r.Held, r.Holders = f.holders()
		if r.Held != 0 {
			break
		}
	}
	if p.Network && (r.Held == 0 || len(file.held) == 0) {
		if mode := heldOnServer(locks); mode != 0 {
			r.Held = mode
			r.Holders = nil
			r.Elsewhere = true
		}
	}

	// Who waits, and on which queue?
	waiters = newSearch(p, table)
	waiters.flocks = append(locks, entry, turnstile)
	for _, f := range waiters.flocks {
		r.Waiting += f.waiting()
	}
	for _, l := range file.waiters {
		r.LongestWait = max(r.LongestWait, procfs.Age(l.PID))
	}
	r.OnSideFiles = len(entry.held)+len(main.held) > 0
	onSet := r.addSet(p.Name, sharing, file.id, waiters)
	if p.Spelled != p.Name {
		onOlderSet := r.addSet(p.Spelled, sharing, file.id, waiters)
		onSet = append(onSet, onOlderSet...)
	}

	// Is a stopped process in the way?
	r.addStopped(slices.Concat(turnstile.takers(), entry.takers(), main.takers(), onSet))
	heldOutsideQueue := slices.DeleteFunc(table, func(l procfs.Lock) bool {
		return l.Waiting || turnstile.covers(l) || entry.covers(l) || main.covers(l)
	})
	r.findStall(heldOutsideQueue)

	// This kernel does not know all that other hosts do, and hides what other PID namespaces do.
	r.Partial = p.Network || p.MayHideLocks() || !procfs.ListsDeadTakers()
	r.Free = r.Held == 0 && !p.Network
	if p.Network {
		r.Waiting = -1
		r.OnSideFiles = r.OnSideFiles && !r.OnSysV // there, both are one queue
	}
	isOther := func(l procfs.Lock) bool { return l.PID != os.Getpid() }
	mixed := r.OnSysV && r.OnSideFiles && slices.ContainsFunc(slices.Concat(turnstile.held, turnstile.waiters), isOther)
	r.OtherQueue = mixed || sidefile.TurnstileOf(sharing).Foreign()
	return r, waiters
}

// nameLocks returns the flocks on those name locks that others would mind.
func nameLocks(sharing perm.Sharing, table []procfs.Lock) (found []*flocks) {
	for _, e := range sharing.Target.Entries() {
		path := e.SideFile(sidefile.NameLockRole)
		if st, err := fspath.StatLink(path); err == nil && sharing.TrustsTransient(path, st) {
			found = append(found, flocksOn(path, table))
		}
	}
	return found
}

// addSet adds what the semaphores of name tell, and returns the processes that may have taken some.
func (r *Report) addSet(name fspath.Name, sharing perm.Sharing, file fspath.ID, waiters *search) (pids []int) {
	set, err := ipc.Inspect(name.String(), ipc.WithAccess(sharing))
	if errors.Is(err, unix.EACCES) {
		// There is a set, but we may not read it.
		r.OnSysV = true
		r.Waiting = -1
	}
	if err != nil || set.Users == 0 {
		return nil
	}
	if set.Taken == 0 && set.HeadPID == 0 && r.OnSideFiles {
		// The set is open but idle, and the flock queue is the one in use.
		return nil
	}
	r.OnSysV = true
	r.Policy = set.Policy
	waiters.onSemaphores += set.Waiting
	if r.Waiting >= 0 {
		r.Waiting += set.Waiting
	}
	if set.Taken == 0 {
		return []int{set.HeadPID}
	}
	if r.Held == 0 && !sharing.Target.Network { // there it may be waiting for another host
		r.Held = filelock.ModeOf(set.Writer)
		if set.Writer {
			if p, ok := process(set.LastPID, r.Held); ok {
				r.Holders = []Process{p}
			}
		}
	}
	pids = []int{set.HeadPID}
	if !set.Writer && set.Taken > len(r.Holders) {
		// Permits do not say whose they are, but their takers have the file open.
		pids = append(pids, stoppedWithOpen(file)...)
	}
	return pids
}

func stoppedWithOpen(file fspath.ID) []int {
	return slices.DeleteFunc(procfs.PIDs(), func(pid int) bool {
		if p, _ := procfs.Find(pid); !p.Stopped {
			return true
		}
		links, _ := procfs.Descriptors(pid)
		return !slices.ContainsFunc(links, func(link string) bool { return leadsTo(link, file) })
	})
}

// addStopped lists those of the holders and of others that are stopped. The
// kernel does not count a stopped process as waiting, so it does.
func (r *Report) addStopped(others []int) {
	listed := make(map[int]bool)
	for _, h := range r.Holders {
		if p, _ := procfs.Find(h.PID); p.Stopped {
			r.Stopped = append(r.Stopped, h)
		}
		listed[h.PID] = true
	}
	for _, pid := range others {
		if p, _ := procfs.Find(pid); p.Stopped && !listed[pid] {
			if waiter, ok := process(pid, 0); ok {
				r.Stopped = append(r.Stopped, waiter)
				if r.Waiting >= 0 {
					r.Waiting++
				}
			}
		}
		listed[pid] = true
	}
}

// findStall goes by the flocks that are held on other files than the queue's.
// One who has the turn counts as a holder, but is not inside without any.
func (r *Report) findStall(held []procfs.Lock) {
	stalls := func(p Process) bool {
		return slices.ContainsFunc(r.Stopped, func(s Process) bool { return s.PID == p.PID }) &&
			!slices.ContainsFunc(held, func(l procfs.Lock) bool { return l.PID == p.PID }) && !p.Heir
	}
	if r.Held == filelock.Exclusive {
		r.Stalled = len(r.Holders) == 1 && stalls(r.Holders[0])
	} else {
		r.Stalled = slices.ContainsFunc(r.Stopped, stalls)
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

func process(pid int, mode filelock.Mode) (Process, bool) {
	p, ok := procfs.Find(pid)
	if !ok {
		return Process{}, false
	}
	return Process{PID: pid, Mode: mode, User: accounts.UserName(p.UID), Command: procfs.Command(pid)}, true
}
