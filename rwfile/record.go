package rwfile

import (
	"cmp"
	"os/exec"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/pathlock"
)

// A record is one name that a hold was claimed by. A hold is a list of them.
//
// Each is verified (steps.go, lockall.go), reserved (reserve.go), downgraded (downgrade.go)
// and released in the same way. A step that fails leaves the record as it was.
type record struct {
	binding *binding // the name, with a reference
	mode    Mode     // what may be done to the name: only a writer reserves or replaces it
	grant   *grant   // the locks, which all the names of one file share

	protection protection
	// replacement is the read lock that Downgrade took, if it found another file at the name than the grant's.
	replacement heldFile
	// isData is set if the file is no dedicated lock file, even should it be empty now:
	// it was missing or had contents when it was locked, or was claimed WithReservation.
	isData bool
	// flockOnlyChildren were attached byFlock. While they live, Rewrite must not take their file away.
	flockOnlyChildren []*exec.Cmd
}

// A protection is what a record relies on to keep others from its name.
type protection int

const (
	// byFlock covers the file that was locked, and none that takes its place.
	byFlock protection = 1 + iota
	// byName makes whichever file is at the name ours. It is the name lock, or the
	// turn where there can be none: on Windows, and where Mutex.Fallback says so.
	byName
	// byReservation is the name lock of a missing file. A file that appears there is not
	// ours, but that of somebody who ignores the name lock, until the holder has called reserve.
	byReservation
	// byTurn is for a missing file, which another queue's writer may make until our own is put in place.
	byTurn
	// byOuterHold leaves it to the hold that this process was started under.
	byOuterHold
)

func (r *record) target() *fspath.Resolved { return r.binding.target }

func (r *record) pathError(op string, err error) error {
	return pathError(op, r.binding.path.Given, err)
}

// tookGrant reports whether r went through the steps of locking. The other names of its file only share the result.
func (r *record) tookGrant() bool { return r.grant.binding == r.binding }

// ownsName reports whether the hold has r's name, by the turn or the name lock, and not only the file that was there.
func (r *record) ownsName() bool { return r.tookGrant() || r.protection == byName }

// accept notes what pathlock has taken.
func (r *record) accept(result pathlock.Result) {
	if result.Outcome == pathlock.NoFile {
		r.grant.nameLocks = *result.NameLocks
		r.protection = byTurn
		if r.grant.nameLocks.Any() {
			r.protection = byReservation
		}
		return
	}
	r.grant.flock = heldFile{file: result.File, pool: r.binding.files, size: result.Stat.Size}
	r.protection = byFlock
	created := r.binding.noteLocked(result.Stat.Owner)
	r.isData = created || result.Stat.Size > 0 || r.binding.config.withReservation
}

// release ends r's locks, after those of the names that share its grant.
// With toHeirs, children keep what they have inherited.
func (r *record) release(toHeirs bool) error {
	err := r.replacement.release(toHeirs && r.grant.token != nil)
	if r.tookGrant() {
		err = cmp.Or(err, r.grant.release(toHeirs))
	}
	return err
}

// leave follows the release of all the hold's records.
func (r *record) leave() {
	if r.protection != byOuterHold {
		r.binding.removeIfLast()
	}
	r.binding.unref()
}
