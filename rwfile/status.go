package rwfile

import (
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inspect"
)

// A State is whether and how a lock is held.
type State int

const (
	StateUnknown State = iota // the platform or the file system cannot tell
	StateFree
	StateRead
	StateWrite
)

// String returns "unknown", "free", "read" or "write".
func (s State) String() string {
	switch s {
	case StateFree:
		return "free"
	case StateRead:
		return "read"
	case StateWrite:
		return "write"
	}
	return "unknown"
}

// Unknown stands for a number that cannot be found out.
const Unknown = -1

// A Status describes a lock. It is gathered in several steps while the lock is
// in use, so it is for telling people, not for deciding whether to go ahead.
type Status struct {
	Path  string // free of symlinks
	State State
	// Missing is set if there is no file at Path: it has not been locked yet, has
	// been removed, or is mistyped. A lock whose file was removed may still be held.
	Missing bool

	// Backends are the queues in use. There are none if the lock is idle or has
	// only plain flock holders, and two if its users do not share one.
	Backends []Backend
	// Policy is that of the SysV queue, or zero.
	Policy Policy

	// Holders are the live processes that hold the lock, by pid. Some may be
	// missing: those in other containers, and other users' heirs.
	Holders []Holder
	// Partial is set if there may be holders that cannot be seen, even though State
	// is StateFree: in a container, on FUSE, 9p or a network file system, and wherever
	// the system does not show locks. Only trying the lock tells for sure. It is also
	// set if a holder cannot be found, or is named on the kernel's word alone, which may be stale.
	Partial bool
	// Waiting is how many processes wait, or Unknown.
	Waiting int
	// Waiters are those of them that can be seen, oldest first, each with a zero
	// Mode. That is the order in which the processes started, which need not be the
	// queue's. Other users' may be missing, and those that may be waiting for another lock.
	Waiters []Holder
	// OtherQueue is set if somebody from another container or backend waits.
	// Waiting may not count them.
	OtherQueue bool

	// Stopped are the processes, suspended or in a debugger, that others wait
	// for: holders, and with a zero Mode, waiters at the head of the queue.
	Stopped []Holder
	// Elsewhere is set if the lock is held on another host. On a network file
	// system a holder can go unseen, so there State is never StateFree.
	Elsewhere bool

	onlyHidden bool // Partial only for want of rights on this host
}

// A Holder is a process that holds a lock, through this package or by a plain flock.
// Command and User are other people's text: escape them before printing.
type Holder struct {
	PID     int
	Mode    Mode
	User    string   // the name, else the uid in decimal
	Command []string // nil if unknown
	Heir    bool     // it inherited the lock from a process that has ended

	// Started is when the process started, or zero if unknown. It may have taken the
	// lock much later. But for an rwguard or flock(1) that holds the lock for a
	// command, it is when that command started, which is when the hold began.
	Started time.Time
}

// Inspect describes the lock named by path. It takes no lock and creates
// nothing. Only Linux can tell more than the path and backend.
func Inspect(path string) (Status, error) {
	p, err := inspect.Resolve(path)
	if err != nil {
		return Status{}, pathError("inspect", path, err)
	}
	return statusFrom(p, inspect.InFull(p)), nil
}

func statusFrom(p *fspath.Resolved, r inspect.Report) Status {
	s := Status{
		Path: p.Real, Missing: r.Missing, Policy: r.Policy, Waiting: max(r.Waiting, Unknown), OtherQueue: r.OtherQueue, Elsewhere: r.Elsewhere,
		Holders: holders(r.Holders), Waiters: holders(r.Waiters), Stopped: holders(r.Stopped), Partial: r.Partial, onlyHidden: !r.OutOfSight,
	}
	switch {
	case r.Held == filelock.Exclusive:
		s.State = StateWrite
	case r.Held == filelock.Shared:
		s.State = StateRead
	case r.Free:
		s.State = StateFree
	}
	if r.OnSysV {
		s.Backends = append(s.Backends, SysV)
	}
	if r.OnSideFiles {
		s.Backends = append(s.Backends, Flock)
	}
	return s
}

func holders(processes []inspect.Process) (list []Holder) {
	for _, p := range processes {
		mode := map[filelock.Mode]Mode{filelock.Shared: Read, filelock.Exclusive: Write}[p.Mode]
		list = append(list, Holder{PID: p.PID, Mode: mode, User: p.User, Command: p.Command, Heir: p.Heir, Started: p.Started})
	}
	return list
}
