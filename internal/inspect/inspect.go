// Package inspect finds out who holds a lock and who waits for it, without
// taking any lock. Only Linux tells.
//
// Processes end and close files during a look, and some are hidden, so what cannot be read of one
// is left out. That costs detail, or the report says that it is partial.
package inspect

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/ipc"
)

// A Report is what could be found out. It is gathered while the lock is in use.
type Report struct {
	Held      filelock.Mode // zero if no holder was found
	Free      bool          // and there is certainly none
	Elsewhere bool          // the holder is on another host
	Partial   bool          // there may be holders that cannot be seen
	// OutOfSight is set if those may be in another container or on another host.
	OutOfSight bool
	Missing    bool // there is no file
	Holders    []Process
	Stopped    []Process // those in the way, holders or not
	// Stalled is set if a stopped waiter holds up the queue, and no writer is inside.
	Stalled bool

	OnSysV, OnSideFiles bool
	Policy              ipc.Policy

	Waiting int       // negative if unknown
	Waiters []Process // those that can be seen, oldest first
	// OtherQueue is set if somebody waits at the turnstile who does not share our queue, or the holders'.
	OtherQueue bool
	// LongestWait is the age of the oldest process that waits for a flock on the file.
	LongestWait time.Duration
}

// A Process is a live one, with the mode that it holds the lock in, if any.
type Process struct {
	PID     int
	Mode    filelock.Mode
	User    string
	Command []string
	Heir    bool
	Started time.Time // zero if unknown
	Job     []Process // the descendants of a holder's command, each before its own
}

// Oldest returns the holder whose hold began first, of those that can be dated.
func (r Report) Oldest() (oldest Process, known bool) {
	for _, p := range r.Holders {
		if !p.Started.IsZero() && (!known || p.Started.Before(oldest.Started)) {
			oldest = p
			known = true
		}
	}
	return oldest, known
}

// A Listing is one of the locks that [All] has found.
type Listing struct {
	Path    string // empty if it cannot be found out
	Deleted bool   // the locked file is no longer there
	Report

	// These are set for a file that no path leads to.
	Device procfs.Device
	Inode  uint64
}

// A Signallable is the result of [ToSignal].
type Signallable struct {
	Processes []Process // parents before their children; those with a zero Mode belong to a holder's job
	Spared    []Process // holders that are this process or its ancestors
	Partial   bool      // there may be holders that cannot be seen
}

// unknown returns the Report where the kernel shows no locks.
func unknown(p *fspath.Resolved) Report {
	_, err := fspath.StatPath(p.Real)
	return Report{Waiting: -1, Partial: true, OutOfSight: true, Missing: fspath.IsGone(err)}
}

var errNoLocksShown = errors.New("this system does not show who holds a lock")

var messagesOnly atomic.Bool

// ForMessagesOnly declares that this process looks at locks only to say in a line why
// it waits. [InFull] and [ForNotice] then leave out the waiters, which such a line only counts.
func ForMessagesOnly() { messagesOnly.Store(true) }

// Resolve is [fspath.Resolve] for a look at a lock, and also understands the
// paths that [All] gives for other mount namespaces. Those are in another queue.
func Resolve(path string) (*fspath.Resolved, error) {
	if procfs.IsThroughRoot(path) {
		return fspath.ResolveAsGiven(path)
	}
	return fspath.Resolve(path)
}
