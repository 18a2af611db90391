// Package inherit passes a hold to child processes, and recognises the holds
// that this process was started under.
package inherit

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"

	"github.com/rwguard/rwguard/internal/place"
)

// Variable tells children which holds they run under. Other releases depend on
// it and on entryFormat: see docs/format.md.
const Variable = "RWGUARD_HELD"

// variables are filled in turn, because Linux starts no program with one of over
// 128 KiB. The whole environment has a limit too, so holds that fit in none are
// known only by their descriptors, as those past the first are to older releases.
var variables = []string{Variable, Variable + "_2", Variable + "_3"}

// maxVariable leaves room for what older releases add.
const maxVariable = 96 << 10

const entryFormat = "%d:%d:%d:%d:%d:%s"

// A Hold is one that this process was started under. It may have ended since.
type Hold struct {
	Write bool
	PID   int // zero if unknown

	file place.ID
	mark int64  // tells it from the same process's other holds
	name string // the digest of the name; empty if unknown
}

// A State is what has become of a [Hold].
type State int

const (
	Ended       State = iota
	Unconfirmed       // it seems to last, but its holder is hidden from us
	Reading           // also after a downgrade
	Writing
)

func liveState(write bool) State {
	if write {
		return Writing
	}
	return Reading
}

func (h Hold) entry() string {
	mode := 1
	if h.Write {
		mode = 2
	}
	return fmt.Sprintf(entryFormat, mode, h.PID, h.file.Dev, h.file.Ino, h.mark, h.name)
}

func parse(text string) (holds []Hold) {
	for word := range strings.FieldsSeq(text) {
		var h Hold
		var mode int
		_, err := fmt.Sscanf(word, entryFormat, &mode, &h.PID, &h.file.Dev, &h.file.Ino, &h.mark, &h.name)
		if h.Write = mode == 2; err == nil && (mode == 1 || mode == 2) && h.PID > 0 {
			holds = append(holds, h)
		}
	}
	return holds
}

// listed returns the holds that the environment tells of.
var listed = sync.OnceValue(func() (holds []Hold) {
	for _, name := range variables {
		holds = append(holds, parse(os.Getenv(name))...)
	}
	return holds
})

// all draws on both the environment and inherited descriptors, because
// programs in between drop one or the other.
var all = sync.OnceValue(func() []Hold {
	holds := slices.Clone(listed())
	for _, found := range marked() {
		if !slices.ContainsFunc(holds, func(h Hold) bool { return h.file == found.file && h.mark == found.mark }) {
			holds = append(holds, found)
		}
	}
	return holds
})

// ended spares a process that has outlived a hold from looking for it again.
var ended sync.Map

// Find returns the hold that this process runs under, on one of the names of p
// or on one of the files at paths.
func Find(p *place.Place, paths func() []string) (Hold, State) {
	if len(all()) == 0 {
		return Hold{}, Ended
	}
	var files []place.ID
	for _, path := range paths() {
		if st, err := place.StatPath(path); err == nil {
			files = append(files, st.ID)
		}
	}
	names := p.Digests()
	for _, h := range all() {
		if _, known := ended.Load(h); known || !slices.Contains(files, h.file) && !slices.Contains(names, h.name) {
			continue
		}
		switch state := h.state(); {
		case state == Writing && downgraded(paths):
			return h, Reading
		case state != Ended:
			return h, state
		}
		ended.Store(h, nil)
	}
	return Hold{}, Ended
}

// AddTo has cmd run under t's hold, which is on p.
func (t *Token) AddTo(cmd *exec.Cmd, write bool, p *place.Place) {
	env := slices.Clone(cmd.Env)
	if env == nil {
		env = cmd.Environ()
	}
	var entries string
	for _, name := range p.Digests() {
		entries += " " + Hold{write, os.Getpid(), t.id, t.mark, name}.entry()
	}
	for _, variable := range variables {
		held := os.Getenv(variable)
		env = slices.DeleteFunc(env, func(pair string) bool {
			value, ok := strings.CutPrefix(pair, variable+"=")
			if ok {
				held = value
			}
			return ok
		})
		if len(held)+len(entries) <= maxVariable {
			held, entries = held+entries, ""
		}
		if held != "" {
			env = append(env, variable+"="+strings.TrimSpace(held))
		}
	}
	cmd.Env = env
	cmd.ExtraFiles = slices.Concat(cmd.ExtraFiles, t.files)
}
