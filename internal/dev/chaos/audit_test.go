//go:build linux && !android

package chaos

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/rwguard/rwguard/internal/testproc"
)

// workScript is what every call runs. It notes its start and its end in a log, and a
// writer adds a line to its file. It is no role of the test binary, which starts too slowly.
const workScript = `id=$1 deed=$2 name=$3 stay=$4
echo "enter-$id" >>log
case $deed in
write) echo "$id" >>"$name" ;;
update) cat && echo "$id" ;;
esac || exit
sleep "$stay"
echo "leave-$id" >>log
`

// A visit is a call's time under the lock, in lines of the log.
type visit struct {
	*call
	plan         *plan
	enter, leave int
	finished     bool // otherwise it was killed, and is known to have been inside only as it entered
}

// visits returns those of the calls that have entered.
func (r *round) visits() ([]visit, error) {
	log, err := r.lines("log")
	if err != nil {
		return nil, err
	}
	var visits []visit
	for _, p := range r.plans {
		for _, c := range p.calls() {
			enter := slices.Index(log, "enter-"+c.id)
			leave := slices.Index(log, "leave-"+c.id)
			if leave < 0 && p.signal == 0 {
				return nil, fmt.Errorf("%s has not done its work", c.id)
			}
			if enter >= 0 {
				visits = append(visits, visit{call: c, plan: p, enter: enter, leave: max(enter, leave), finished: leave >= 0})
			}
		}
	}
	return visits, nil
}

func (r *round) lines(name string) ([]string, error) {
	text, err := os.ReadFile(filepath.Join(r.dir, name))
	return strings.Fields(string(text)), err
}

func (r *round) wantNoOverlap(visits []visit) (faults error) {
	for i, a := range visits {
		for _, b := range visits[:i] {
			rivals := a.plan != b.plan && !a.unguarded && !b.unguarded
			together := a.enter < b.leave && b.enter < a.leave
			if rivals && together && r.conflict(a.claims, b.claims) {
				faults = errors.Join(faults, fmt.Errorf("overlap of %s and %s", a.id, b.id))
			}
		}
	}
	return faults
}

func (r *round) conflict(these, those []claim) bool {
	for _, a := range these {
		for _, b := range those {
			if r.fileOf(a.name) == r.fileOf(b.name) && (a.verb != read || b.verb != read) {
				return true
			}
		}
	}
	return false
}

// fileOf gives the same result for names that are one lock throughout the round.
// An update parts two hard links, and gVisor may never have joined them.
func (r *round) fileOf(name string) string {
	if !testproc.SeesHolders() {
		return name
	}
	for _, p := range r.plans {
		for _, c := range p.calls() {
			if c.deed() == update && originalOf(c.claims[0].name) == originalOf(name) {
				return name
			}
		}
	}
	return originalOf(name)
}

func (r *round) wantNoLostUpdate(visits []visit) (faults error) {
	for _, v := range visits {
		if !r.hasWritten(v) {
			continue
		}
		name := v.claims[0].name
		lines, err := r.lines(name)
		if err != nil {
			return err
		}
		if !slices.Contains(lines, v.id) {
			faults = errors.Join(faults, fmt.Errorf("the line of %s is lost: %s has %q", v.id, name, lines))
		}
	}
	return faults
}

// hasWritten reports whether v is sure to have added its line.
func (r *round) hasWritten(v visit) bool {
	switch {
	case !v.finished || v.deed() == read:
		return false
	case v.deed() == write:
		return true
	case v.call == &v.plan.outer:
		return r.succeeded[v.plan]
	}
	// A shell that waited for an inner update's status would keep the lock for it, and hide its
	// faults. But it says why it fails, unless it is the command and has been passed a signal.
	return v.plan.placement != byExec || v.plan.signal != syscall.SIGTERM
}

// wantNothingLeft allows only the side files that are there for good, and no trace of a removed lock.
func (r *round) wantNothingLeft() (faults error) {
	entries, err := os.ReadDir(r.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name, kind, isSideFile := strings.Cut(entry.Name(), ".rwguard-")
		if strings.TrimPrefix(name, ".") == lockName || isSideFile && kind != "gate" && kind != "room" {
			faults = errors.Join(faults, fmt.Errorf("%s is left", entry.Name()))
		}
	}
	for _, c := range r.containers {
		for _, name := range allNames {
			_, err := c.findSet(filepath.Join(r.dir, name))
			if !errors.Is(err, fs.ErrNotExist) {
				faults = errors.Join(faults, fmt.Errorf("the set of %s is left (%v)", name, err))
			}
		}
	}
	return faults
}
