// Package inherit passes a hold to child processes, and recognises the holds
// that this process was started under.
//
// A known hold whose state cannot be read is [Unknown]. The searches for holds repeat a look
// that fails, and then pass over it: a hold that is missed lets nobody in without a lock.
package inherit

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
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

// The first field of an entry.
const (
	readEntry  = 1
	writeEntry = 2
)

// A Hold is one that this process was started under. It may have ended since.
type Hold struct {
	Write bool
	PID   int // zero if unknown

	file fspath.ID
	mark int64  // tells it from the same process's other holds
	name string // the digest of the name; empty if unknown
}

// A State is what has become of a [Hold].
type State int

const (
	Ended       State = iota
	Unknown           // a look has failed, so it may last or not
	Unconfirmed       // it seems to last, but its holder is hidden from us
	Displaced         // it lasts, on a file that once had the name; its taker still has the turn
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
	mode := readEntry
	if h.Write {
		mode = writeEntry
	}
	return fmt.Sprintf(entryFormat, mode, h.PID, h.file.Dev, h.file.Ino, h.mark, h.name)
}

func parse(text string) (holds []Hold) {
	for word := range strings.FieldsSeq(text) {
		var h Hold
		var mode int
		_, err := fmt.Sscanf(word, entryFormat, &mode, &h.PID, &h.file.Dev, &h.file.Ino, &h.mark, &h.name)
		knownMode := mode == readEntry || mode == writeEntry
		if err != nil || !knownMode || h.PID <= 0 {
			continue
		}
		h.Write = mode == writeEntry
		holds = append(holds, h)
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

// all draws on the environment, on inherited descriptors and on ancestors,
// because programs in between drop the first or the second.
var all = sync.OnceValue(func() []Hold {
	holds := slices.Clone(listed())
	known := make(map[Hold]bool) // by all that a descriptor tells apart
	for _, h := range holds {
		known[Hold{file: h.file, mark: h.mark}] = true
	}
	for _, found := range slices.Concat(marked(), covering()) {
		if key := (Hold{file: found.file, mark: found.mark}); !known[key] {
			known[key] = true
			holds = append(holds, found)
		}
	}
	return holds
})

// An index has the positions of holds in all. A process may run
// under thousands of holds, and ask about as many files.
type index struct {
	byFile map[fspath.ID][]int
	byName map[string][]int
}

var indexOfAll = sync.OnceValue(func() index {
	x := index{make(map[fspath.ID][]int), make(map[string][]int)}
	for i, h := range all() {
		x.byFile[h.file] = append(x.byFile[h.file], i)
		x.byName[h.name] = append(x.byName[h.name], i)
	}
	return x
})

// ended spares a process that has outlived a hold from looking for it again.
var ended sync.Map

// Find returns the hold that this process runs under, on one of the names of p
// or on one of the files at paths.
func Find(p *fspath.Resolved, paths func() []string) (Hold, State) {
	if len(all()) == 0 {
		return Hold{}, Ended
	}
	for _, i := range candidates(p, paths()) {
		h := all()[i]
		if _, known := ended.Load(h); known {
			continue
		}
		state := h.state()
		if state == Ended {
			ended.Store(h, nil)
			continue
		}
		if state == Writing {
			state = stateOfWrite(paths)
		}
		return h, state
	}
	return Hold{}, Ended
}

// candidates returns the positions in all of the holds on one of the names of p
// or on one of the files at paths, the outermost first.
func candidates(p *fspath.Resolved, paths []string) []int {
	var matches []int
	for _, path := range paths {
		if st, err := statPath(path); err == nil {
			matches = append(matches, indexOfAll().byFile[st.ID]...)
		}
	}
	for _, name := range p.Digests() {
		matches = append(matches, indexOfAll().byName[name]...)
	}
	slices.Sort(matches)
	return slices.Compact(matches)
}

func statPath(path string) (fspath.Stat, error) {
	return errno.Retry(func() (fspath.Stat, error) { return fspath.StatPath(path) })
}

// A HeldName is a hold on Target, for a child to run under.
type HeldName struct {
	Token  *Token
	Write  bool
	Target *fspath.Resolved
}

// entries returns the text that lists n, with a space in front.
func (n HeldName) entries(pid int) (text string) {
	for _, digest := range n.Target.Digests() {
		text += " " + Hold{n.Write, pid, n.Token.id, n.Token.mark, digest}.entry()
	}
	return text
}

// AddTo has cmd run under the holds. It copies cmd's environment and files, so give it all holds at once.
func AddTo(cmd *exec.Cmd, names ...HeldName) {
	if len(names) == 0 {
		return
	}
	env := slices.Clone(cmd.Env)
	if env == nil {
		env = cmd.Environ()
	}
	values := make([][]byte, len(variables))
	for i, variable := range variables {
		values[i] = []byte(valueIn(env, variable))
		env = slices.DeleteFunc(env, func(pair string) bool { return strings.HasPrefix(pair, variable+"=") })
	}
	files := slices.Clone(cmd.ExtraFiles)
	pid := os.Getpid()
	passed := make(map[*Token]bool) // the names of one file have one token
	for _, n := range names {
		if !passed[n.Token] {
			files = append(files, n.Token.files...)
		}
		passed[n.Token] = true
		entries := n.entries(pid)
		hasRoom := func(value []byte) bool { return len(value)+len(entries) <= maxVariable }
		if i := slices.IndexFunc(values, hasRoom); i >= 0 {
			values[i] = append(values[i], entries...)
		}
	}
	for i, variable := range variables {
		if len(values[i]) > 0 {
			env = append(env, variable+"="+strings.TrimSpace(string(values[i])))
		}
	}
	cmd.Env = env
	cmd.ExtraFiles = files
}

// valueIn returns the last value that env gives variable. Without one it returns
// our own, so that a child with a cleared environment still learns of outer holds.
func valueIn(env []string, variable string) string {
	for _, pair := range slices.Backward(env) {
		if value, ok := strings.CutPrefix(pair, variable+"="); ok {
			return value
		}
	}
	return os.Getenv(variable)
}
