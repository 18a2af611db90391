//go:build linux && !android

package sequences

import (
	"fmt"
	"slices"

	"github.com/rwguard/rwguard/rwfile"
)

// A claim is one name that somebody asks for, or holds.
type claim struct {
	path    string // as it was given
	mode    rwfile.Mode
	options options
	plain   bool // it goes by flock alone, and through no queue

	name    string   // that the path led to
	file    inode    // that was there
	hadData bool     // the file was not empty
	folded  []*claim // the call's claims on that name or file, this one among them

	// The rest is for a claim that is held.
	replacement inode   // that Downgrade has flocked as well
	mayFlock    []inode // that Downgrade may have flocked as well
	nameLocked  bool    // it is promised to have the name lock
	reserved    bool    // it has the name of a missing file to itself, even as a reader
	bareChild   bool    // it may have been attached without the name lock
}

func (c *claim) String() string {
	if c.plain {
		return fmt.Sprintf("%v %s(plain flock)", c.mode, c.path)
	}
	return fmt.Sprintf("%v %s(%v)", c.mode, c.path, c.options)
}

// A hold is the claims of one call that has succeeded.
type hold struct {
	number   int
	claims   []*claim
	guard    *rwfile.Guard // nil for an outsider
	unlock   func() error
	attached bool // Attach has been called, whether or not it failed
}

func (h *hold) String() string { return fmt.Sprintf("hold %d", h.number) }

// written returns those of the claims that are for writing.
func written(claims []*claim) []*claim {
	return slices.DeleteFunc(slices.Clone(claims), func(c *claim) bool { return c.mode != rwfile.Write })
}

// locate fills in what the claims of one call mean now.
func (w *world) locate(claims []*claim) {
	for _, c := range claims {
		c.name = w.resolve(c.path)
		c.file = w.fileAt(c.path)
	}
	for _, c := range claims {
		c.folded = nil
		for _, other := range claims {
			if other.name == c.name || other.file == c.file && c.file != missing {
				c.folded = append(c.folded, other)
			}
		}
	}
	for _, c := range claims {
		c.reserved = c.file == missing && c.leader().options.extra == withReservation
	}
}

// leader is the first claim on c's file in the strongest mode. The file is locked
// in its mode, and its options say what to do if that is missing.
func (c *claim) leader() *claim {
	writers := written(c.folded)
	if len(writers) > 0 {
		return writers[0]
	}
	return c.folded[0]
}

func (c *claim) writesFile() bool { return c.leader().mode == rwfile.Write }

// wantsNameAlone reports whether c shares its name with nobody.
func (c *claim) wantsNameAlone() bool { return c.writesFile() || c.reserved }

func (c *claim) hasFlockOn(file inode) bool {
	return file != missing && (file == c.file || file == c.replacement)
}

// sharesName counts a symlink as a name too, since a writer may replace that.
func (c *claim) sharesName(other *claim) bool {
	return c.name == other.name || c.name == other.path || c.path == other.name || c.path == other.path
}

// Answers is the set of ways in which a call to lock may end.
type answers struct{ enters, busy, notFound bool }

func (a answers) String() string {
	var list []string
	if a.enters {
		list = append(list, "enters")
	}
	if a.busy {
		list = append(list, "busy")
	}
	if a.notFound {
		list = append(list, "not found")
	}
	return fmt.Sprint(list)
}

// predict says how a call with these claims may end. The promise is that a writer
// has its name and its file to itself, and that nobody else is ever kept waiting.
func (w *world) predict(claims []*claim) answers {
	w.locate(claims)
	var a answers
	keptOut := false
	for _, c := range claims {
		waitsForWriter := false
		for _, held := range w.heldClaims(nil) {
			oneWrites := c.writesFile() || held.writesFile()
			overFile := oneWrites && held.hasFlockOn(c.file)
			overName := (c.wantsNameAlone() || held.wantsNameAlone()) && c.sharesName(held) && !held.plain
			barred := overFile || overName && !mayShareName(c, held)
			keptOut = keptOut || barred
			waitsForWriter = waitsForWriter || barred && held.mode == rwfile.Write
			a.busy = a.busy || overFile || overName || oneWrites && slices.Contains(held.mayFlock, c.file)
		}
		if c.file == missing && (c.plain || c.leader().options.extra == withoutCreate) {
			keptOut = true
			// A writer may be about to make the file again.
			a.notFound = a.notFound || !waitsForWriter
		}
	}
	a.enters = !keptOut
	return a
}

// heldClaims returns the claims of all holds but one.
func (w *world) heldClaims(except *hold) (claims []*claim) {
	for _, h := range w.holds {
		if h != except {
			claims = append(claims, h.claims...)
		}
	}
	return claims
}

// admit notes that a call has entered.
func (w *world) admit(claims []*claim, guard *rwfile.Guard, unlock func() error) *hold {
	w.locate(claims) // again, since the call may have created files
	for _, c := range claims {
		if c.file == missing && !c.reserved {
			w.failf("%v has entered, and its file is missing", c)
		}
		c.hadData = w.contents(c.path) != ""
		c.nameLocked = c.reserved && c == c.leader()
	}
	h := &hold{claims: claims, guard: guard, unlock: unlock}
	w.holds = append(w.holds, h)
	return h
}

func (w *world) forget(h *hold) {
	w.holds = slices.DeleteFunc(w.holds, func(other *hold) bool { return other == h })
}

// nameLocksInTheWay says whether another hold may have, and whether one surely has, a name lock that h needs for these claims.
func (w *world) nameLocksInTheWay(h *hold, claims []*claim) (maybe, surely bool) {
	for _, c := range written(claims) {
		for _, other := range w.heldClaims(h) {
			inTheWay := c.sharesName(other) && !other.plain && !c.nameLocked
			maybe = maybe || inTheWay
			surely = surely || inTheWay && other.nameLocked && c.file != missing
		}
	}
	return maybe, surely
}

// anotherWrites reports whether a hold other than h has that file flocked for writing.
func (w *world) anotherWrites(h *hold, file inode) bool {
	return slices.ContainsFunc(w.heldClaims(h), func(c *claim) bool { return c.writesFile() && c.hasFlockOn(file) })
}
