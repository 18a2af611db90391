//go:build linux && !android

package sequences

import (
	"slices"
	"time"

	"github.com/rwguard/rwguard/rwfile"
)

// This file has everything that the model excuses. Each exception is documented,
// in docs/fine-print.md under "A writer that replaces FILE" unless it says otherwise.
//
// Two more need a pipeline of processes, which no step makes: a reader that has overtaken
// has no turn, and so guards no name; and such a reader passes a writer who has replaced an empty file.

// mayShareName reports whether rival may enter beside held, although they conflict over
// a name. No flock stands between them, because the file has been replaced or is missing.
func mayShareName(rival, held *claim) bool {
	switch {
	case rival.plain:
		return true // plain flock knows no names
	case held.nameLocked:
		// A name that is claimed only for reading need not be checked as a writer's is.
		return rival.mode == rwfile.Read && held.mode == rwfile.Read && !held.reserved && !rival.leader().reservesAs(rival)
	}
	// Without the name lock, only the queue guards a name.
	return !meetInQueue(rival, held)
}

// reservesAs reports whether c takes the name lock of a missing file, by the same path as other.
func (c *claim) reservesAs(other *claim) bool { return c.reserved && c.path == other.path }

// meetInQueue reports whether the turns of two claims surely exclude each other.
func meetInQueue(a, b *claim) bool {
	sameQueue := a.name == b.name && a.options.backend == b.options.backend
	return sameQueue && a.hasOwnTurn() && b.hasOwnTurn() && (a.writesFile() || b.writesFile())
}

// hasOwnTurn is false where names of one file share the turn of one of them. So who locks
// two names together passes a writer who has replaced an empty file with a link of the other.
func (c *claim) hasOwnTurn() bool {
	return !slices.ContainsFunc(c.folded, func(other *claim) bool {
		return other.name != c.name || other.options.backend != c.options.backend
	})
}

// mayBeDedicated reports whether Attach may take c's file for a dedicated lock file, which gets no name lock.
func (w *world) mayBeDedicated(c *claim) bool {
	return !c.hadData && c.options.extra != withReservation && w.fileAt(c.path) == c.file
}

// mayRefuseRewrite: Guard.Rewrite does not replace a file under a child that has no name lock.
func mayRefuseRewrite(c *claim) bool {
	return slices.ContainsFunc(c.folded, func(other *claim) bool { return other.bareChild })
}

// isAstray reports whether a symlink on the way to c's file was made, removed or swapped
// during the hold. Nothing is then promised of what the holder does to that file.
func (w *world) isAstray(c *claim) bool {
	return slices.ContainsFunc(c.folded, func(other *claim) bool { return w.resolve(other.path) != other.name })
}

// mayRefuseAttach: a reader that shares its descriptor cannot open one
// for the child once its file was replaced, which a read lock is meant to prevent.
func (w *world) mayRefuseAttach(h *hold) bool {
	return slices.ContainsFunc(h.claims, func(c *claim) bool { return !c.writesFile() && w.fileAt(c.path) != c.file })
}

// mayStayMissing: of several links to one file, Guard.Downgrade need not create a deleted one again.
func mayStayMissing(c *claim) bool { return len(c.folded) > 1 }

// busyGrace is how long a free lock may seem busy. A wait that has expired can leave a flock
// call behind, which lets go as soon as it succeeds: see "Cancellation" at rwfile.Mutex.
func (w *world) busyGrace() time.Duration {
	if w.waitExpired {
		return 2 * time.Second
	}
	return 0
}
