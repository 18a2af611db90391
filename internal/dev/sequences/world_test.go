//go:build linux && !android

package sequences

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"pgregory.net/rapid"

	"github.com/rwguard/rwguard/rwfile"
)

// names are few, so that steps collide.
var names = []string{"a", "b", "c"}

// A world is the directory of one sequence, with what is open and held in it.
// What is at a name is read from the directory; who holds it is known only from the steps.
type world struct {
	t        *rapid.T
	dir      string
	backends []rwfile.Backend
	mutexes  []*mutex
	holds    []*hold

	// Rivals share this process's descriptors, so their tries can hide what a step has
	// done to those. In an undisturbed sequence only plain flock comes until a hold has ended.
	undisturbed bool
	holdEnded   bool // since the last rivals

	holdsTaken  int  // numbers them in the log
	writes      int  // makes all contents differ
	waitExpired bool // in any step so far
}

func newWorld(t *rapid.T, backends []rwfile.Backend) *world {
	dir, err := os.MkdirTemp("", "sequences")
	if err != nil {
		t.Fatal(err)
	}
	return &world{t: t, dir: dir, backends: backends}
}

// close reports nothing, since it also follows a failure.
func (w *world) close() {
	for _, h := range w.holds {
		_ = h.unlock()
	}
	for _, m := range w.mutexes {
		_ = m.Close()
	}
	_ = os.RemoveAll(w.dir)
}

// failf leaves the directory out: rapid shrinks a failure only while its text stays the same.
func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatal(strings.ReplaceAll(fmt.Sprintf(format, args...), w.dir+"/", ""))
}

func (w *world) must(err error) {
	if err != nil {
		w.t.Helper()
		w.failf("%v", err)
	}
}

func pick[T any](w *world, label string, from ...T) T {
	return from[rapid.IntRange(0, len(from)-1).Draw(w.t, label)]
}

func (w *world) path(name string) string { return filepath.Join(w.dir, name) }

// resolve returns the name that symlinks lead to.
func (w *world) resolve(name string) string {
	target, err := os.Readlink(w.path(name))
	if err != nil {
		return name
	}
	return w.resolve(target)
}

// An inode stands for a file. It is not reused while a holder has that open.
type inode uint64

const missing inode = 0

func (w *world) fileAt(name string) inode {
	info, err := os.Stat(w.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return missing
	}
	w.must(err)
	return inode(info.Sys().(*syscall.Stat_t).Ino)
}

// contents are empty if the file is missing.
func (w *world) contents(name string) string {
	data, err := os.ReadFile(w.path(name))
	if !errors.Is(err, fs.ErrNotExist) {
		w.must(err)
	}
	return string(data)
}

func (w *world) drawContents() string {
	w.writes++
	return pick(w, "contents", strconv.Itoa(w.writes), "")
}

// change does to a name what a program might, with or without the lock.
func (w *world) change(name string) {
	others := slices.DeleteFunc(slices.Clone(names), func(other string) bool { return w.resolve(other) == name || other == name })
	kind := pick(w, "change", "link", "replace", "symlink", "remove", "link")
	var target string
	if len(others) > 0 {
		target = w.resolve(pick(w, "target", others...))
	}

	temporary := w.path("temporary")
	switch {
	case kind == "remove":
		w.t.Logf("rm -f %s", name)
		w.must(os.RemoveAll(w.path(name)))
		return
	case kind == "symlink" && target != "":
		w.t.Logf("ln -sf %s %s", target, name)
		w.must(os.Symlink(target, temporary))
	case kind == "link" && target != "" && w.fileAt(target) != missing:
		w.t.Logf("ln -f %s %s", target, name)
		w.must(os.Link(w.path(target), temporary))
	default:
		contents := w.drawContents()
		w.t.Logf("replace %s with %q", name, contents)
		w.must(os.WriteFile(temporary, []byte(contents), 0o644))
	}
	w.must(os.Rename(temporary, w.path(name)))
	w.must(os.RemoveAll(temporary)) // a rename between two links of one file leaves both
}

// An extra is an option beside the backend.
type extra string

const (
	noExtra         extra = ""
	withReservation extra = "WithReservation"
	withRemove      extra = "WithRemove"
	withoutCreate   extra = "WithoutCreate"
)

type options struct {
	backend rwfile.Backend
	extra   extra
}

func (w *world) drawOptions() options {
	return options{
		backend: pick(w, "backend", w.backends...),
		extra:   pick(w, "option", noExtra, noExtra, withReservation, withRemove, withoutCreate),
	}
}

func (o options) String() string {
	return strings.TrimSpace(o.backend.String() + " " + string(o.extra))
}

func (o options) creates() bool { return o.extra == noExtra || o.extra == withRemove }

func (o options) list() []rwfile.Option {
	list := []rwfile.Option{rwfile.WithBackend(o.backend)}
	switch o.extra {
	case withReservation:
		return append(list, rwfile.WithReservation())
	case withRemove:
		return append(list, rwfile.WithRemove())
	case withoutCreate:
		return append(list, rwfile.WithoutCreate())
	}
	return list
}

type mutex struct {
	*rwfile.Mutex
	path    string
	options options
}

func (m *mutex) String() string { return fmt.Sprintf("%s(%v)", m.path, m.options) }

func (w *world) open(path string, o options) *mutex {
	m, err := rwfile.Open(w.path(path), o.list()...)
	w.must(err)
	return &mutex{m, path, o}
}

// flock takes a plain flock without waiting.
func flock(path string, flags int, mode rwfile.Mode) (*os.File, error) {
	f, err := os.OpenFile(path, flags, 0o644)
	if err != nil {
		return nil, err
	}
	how := syscall.LOCK_SH
	if mode == rwfile.Write {
		how = syscall.LOCK_EX
	}
	err = syscall.Flock(int(f.Fd()), how|syscall.LOCK_NB)
	if err == nil {
		return f, nil
	}
	f.Close()
	if err == syscall.EWOULDBLOCK {
		return nil, rwfile.ErrBusy
	}
	return nil, err
}
