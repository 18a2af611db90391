//go:build linux && !android

package sequences

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/rwguard/rwguard/rwfile"
)

// maxHolds keeps some names free, and the steps on one hold close together.
const maxHolds = 3

var errCallback = errors.New("the callback has failed")

func (w *world) skipUnless(possible bool) {
	if !possible {
		w.t.SkipNow()
	}
}

// keep leaves h, unless it is nil, for later steps.
func (w *world) keep(h *hold) {
	if h != nil {
		w.holdsTaken++
		h.number = w.holdsTaken
		w.t.Logf("  is %v", h)
	}
}

// pickGuard returns a hold that has a Guard, and if need be one that writes.
func (w *world) pickGuard(mustWrite bool) *hold {
	holds := slices.DeleteFunc(slices.Clone(w.holds), func(h *hold) bool {
		return h.guard == nil || mustWrite && len(written(h.claims)) == 0
	})
	w.skipUnless(len(holds) > 0)
	return pick(w, "hold", holds...)
}

func (w *world) changeName() { w.change(pick(w, "name", names...)) }

// reopen closes a Mutex, whose holds go on, and opens another.
func (w *world) reopen() {
	i := rapid.IntRange(0, len(w.mutexes)-1).Draw(w.t, "mutex")
	path := pick(w, "name", names...)
	options := w.drawOptions()
	old := w.mutexes[i]
	w.t.Logf("close %v, open %s(%v)", old, path, options)
	w.must(old.Close())
	_, err := old.TryLock()
	if !errors.Is(err, fs.ErrClosed) {
		w.failf("TryLock after Close: %v", err)
	}
	w.mutexes[i] = w.open(path, options)
}

// lock takes one name, through a Mutex or in one call.
func (w *world) lock() {
	w.skipUnless(len(w.holds) < maxHolds)
	m := pick(w, "mutex", w.mutexes...)
	mode := pick(w, "mode", modes...)
	waits := pick(w, "waits", false, true)
	oneCall := pick(w, "one call", false, true)
	c := &claim{path: m.path, mode: mode, options: m.options}

	try, wait := m.TryLock, m.Lock
	tryPath, waitPath := rwfile.TryLock, rwfile.Lock
	if mode == rwfile.Read {
		try, wait = m.TryRLock, m.RLock
		tryPath, waitPath = rwfile.TryRLock, rwfile.RLock
	}
	if oneCall {
		c.options = w.drawOptions()
	}
	w.t.Logf("lock %v, waits %v, one call %v", c, waits, oneCall)
	w.keep(w.take([]*claim{c}, waits, func(ctx context.Context) (*rwfile.Guard, error) {
		switch {
		case oneCall && waits:
			return waitPath(ctx, w.path(c.path), c.options.list()...)
		case oneCall:
			return tryPath(w.path(c.path), c.options.list()...)
		case waits:
			return wait(ctx)
		}
		return try()
	}))
}

func (w *world) lockAll() {
	w.skipUnless(len(w.holds) < maxHolds)
	mutexes := rapid.Permutation(w.mutexes).Draw(w.t, "mutexes")
	count := rapid.IntRange(2, len(mutexes)).Draw(w.t, "count")
	waits := pick(w, "waits", false, true)
	var claims []*claim
	var asked []rwfile.Claim
	for _, m := range mutexes[:count] {
		mode := pick(w, "mode", rwfile.Write, rwfile.Write, rwfile.Read)
		claims = append(claims, &claim{path: m.path, mode: mode, options: m.options})
		asked = append(asked, rwfile.Claim{Mutex: m.Mutex, Mode: mode})
	}
	w.t.Logf("lock all %v, waits %v", claims, waits)
	w.keep(w.take(claims, waits, func(ctx context.Context) (*rwfile.Guard, error) {
		if waits {
			return rwfile.LockAll(ctx, asked...)
		}
		return rwfile.TryLockAll(asked...)
	}))
}

// lockAsOutsider takes a plain flock, or a name lock as the child of a killed writer has it.
func (w *world) lockAsOutsider() {
	w.skipUnless(len(w.holds) < maxHolds)
	name := pick(w, "name", names...)
	plain := pick(w, "plain", false, true)
	if plain {
		mode := pick(w, "mode", modes...)
		w.t.Logf("plain flock: %v %s", mode, name)
		w.keep(w.tryFlock(name, mode))
		return
	}

	w.t.Logf("an outsider tries the name lock of %s", name)
	sidePath := w.path("." + name + ".rwguard-writing")
	side, err := flock(sidePath, os.O_RDONLY|os.O_CREATE, rwfile.Write)
	if err == rwfile.ErrBusy {
		return
	}
	w.must(err)
	c := &claim{path: name, name: name, mode: rwfile.Write, nameLocked: true}
	c.folded = []*claim{c}
	h := &hold{claims: c.folded, unlock: func() error { return errors.Join(os.Remove(sidePath), side.Close()) }}
	w.holds = append(w.holds, h)
	w.keep(h)
	if w.fileAt(name) != missing {
		w.must(os.Chtimes(w.path(name), time.Now(), time.Time{})) // as a writer ends the file's rest
	}
}

// An edit is what a callback does to a file.
type edit struct {
	old, new string
	fails    bool
}

func (w *world) drawEdit(path string) edit {
	return edit{old: w.contents(path), new: w.drawContents(), fails: pick(w, "fails", false, false, false, true)}
}

// apply is the body of the callback.
func (e edit) apply(old io.Reader, new io.Writer) error {
	seen, err := io.ReadAll(old)
	if err != nil {
		return err
	}
	if string(seen) != e.old {
		return errors.New("the callback was given other contents than the file's")
	}
	_, err = io.WriteString(new, e.new)
	if e.fails {
		return errCallback
	}
	return err
}

func (w *world) checkContents(path string, e edit, replaced bool) {
	want := e.old
	if replaced {
		want = e.new
	}
	if got := w.contents(path); got != want {
		w.failf("%s has %q; want %q", path, got, want)
	}
}

// callOnFile makes one of the calls that lock, work and unlock.
func (w *world) callOnFile() {
	call := pick(w, "call", "WriteFile", "Update", "Rewrite", "View", "ReadFile")
	c := &claim{path: pick(w, "name", names...), mode: rwfile.Write, options: w.drawOptions()}
	e := w.drawEdit(c.path)
	w.t.Logf("%s %s(%v) %+v", call, c.path, c.options, e)
	path := w.path(c.path)
	opts := c.options.list()
	if call == "View" || call == "ReadFile" {
		c.mode = rwfile.Read
		c.options.extra = withoutCreate
	}

	var err error
	w.wait([]*claim{c}, func(ctx context.Context) error {
		err = callWithEdit(ctx, call, path, e, opts)
		if err == errCallback {
			return nil // so it has entered
		}
		return err
	})
	w.checkContents(c.path, e, err == nil && c.mode == rwfile.Write)
}

func callWithEdit(ctx context.Context, call, path string, e edit, opts []rwfile.Option) error {
	switch call {
	case "WriteFile":
		return rwfile.WriteFile(ctx, path, []byte(e.new), 0o644, opts...)
	case "Update":
		return rwfile.Update(ctx, path, func(old []byte) ([]byte, error) {
			return []byte(e.new), e.apply(bytes.NewReader(old), io.Discard)
		}, opts...)
	case "Rewrite":
		return rwfile.Rewrite(ctx, path, e.apply, opts...)
	case "View":
		return rwfile.View(ctx, path, func(f *os.File) error { return e.apply(f, io.Discard) }, opts...)
	}
	data, err := rwfile.ReadFile(ctx, path, opts...)
	if err != nil {
		return err
	}
	return e.apply(bytes.NewReader(data), io.Discard)
}

// rewrite calls Guard.Rewrite, also for a name that the Guard does not write.
func (w *world) rewrite() {
	h := w.pickGuard(true)
	writers := written(h.claims)
	writerOf := func(m *mutex) int {
		return slices.IndexFunc(writers, func(c *claim) bool { return c.name == w.resolve(m.path) })
	}
	held := slices.DeleteFunc(slices.Clone(w.mutexes), func(m *mutex) bool { return writerOf(m) < 0 })
	m := pick(w, "mutex", slices.Concat(held, held, w.mutexes)...) // mostly one that is held
	e := w.drawEdit(m.path)
	call := func(ctx context.Context) error {
		return h.guard.Rewrite(ctx, m.Mutex, func(old io.ReaderAt, _ fs.FileInfo, new io.Writer) error {
			return e.apply(io.NewSectionReader(old, 0, math.MaxInt64), new)
		})
	}
	w.t.Logf("%v: Rewrite %v %+v", h, m, e)
	i := writerOf(m)
	if i < 0 {
		err := w.onTime(false, call)
		if !errors.Is(err, rwfile.ErrNotHeld) {
			w.failf("Rewrite of a name that is not held for writing: %v", err)
		}
		return
	}

	c := writers[i]
	astray := w.isAstray(c)
	mayWait, mustWait := w.nameLocksInTheWay(h, c.folded)
	mayNotCreate := w.fileAt(m.path) == missing &&
		slices.ContainsFunc(c.folded, func(c *claim) bool { return c.options.extra == withoutCreate })
	err := w.onTime(mayWait, call)
	switch {
	case astray:
		return
	case (err == nil || err == errCallback) && mustWait:
		w.failf("Rewrite has gone ahead while another has the name lock")
	case err == nil, err == errCallback:
	case errors.Is(err, context.DeadlineExceeded) && mayWait:
	case errors.Is(err, fs.ErrNotExist) && mayNotCreate:
	case mayRefuseRewrite(c):
	default:
		w.failf("Rewrite: %v", err)
	}
	w.checkContents(m.path, e, err == nil)
	if err == nil {
		for _, c := range written(c.folded) {
			c.nameLocked = c.nameLocked || c.file != missing
		}
	}
}

func (w *world) downgrade() {
	h := w.pickGuard(true)
	writers := written(h.claims)
	for _, c := range writers {
		// It would wait for seconds, and has no context.
		w.skipUnless(!w.anotherWrites(h, w.fileAt(c.path)) && !w.anotherWrites(h, w.fileAt(c.name)))
	}
	w.t.Logf("%v: Downgrade", h)
	w.must(h.guard.Downgrade())
	for _, c := range writers {
		c.mode = rwfile.Read
		c.reserved = false
		if w.isAstray(c) {
			c.mayFlock = slices.DeleteFunc([]inode{w.fileAt(c.path), w.fileAt(c.name)}, func(file inode) bool { return file == missing })
			continue
		}
		c.replacement = w.fileAt(c.path)
		if c.replacement == missing && c.options.creates() && !mayStayMissing(c) {
			w.failf("Downgrade has left %s missing", c.path)
		}
	}
}

// attach prepares a child that is never started.
func (w *world) attach() {
	h := w.pickGuard(false)
	mayWait, _ := w.nameLocksInTheWay(h, h.claims)
	w.skipUnless(!mayWait) // it would for seconds, and has no context
	w.t.Logf("%v: Attach", h)
	err := h.guard.Attach(&exec.Cmd{})
	if !w.mayRefuseAttach(h) {
		w.must(err)
	}
	for _, c := range written(h.claims) {
		locksName := err == nil && !h.attached && c.file != missing && !w.mayBeDedicated(c) && !w.isAstray(c)
		c.nameLocked = c.nameLocked || locksName
		c.bareChild = c.bareChild || !c.nameLocked && c.file != missing
	}
	h.attached = true
}

func (w *world) endHold() {
	w.skipUnless(len(w.holds) > 0)
	h := pick(w, "hold", w.holds...)
	abandons := h.guard != nil && pick(w, "abandons", false, true)
	if abandons {
		h.unlock = h.guard.Abandon // no child was started, so it leaves nothing
	}
	w.t.Logf("%v: end, abandons %v", h, abandons)

	// WithRemove must leave the file to its last holder.
	inPlace := slices.DeleteFunc(w.heldClaims(h), func(c *claim) bool { return !c.hasFlockOn(w.fileAt(c.name)) })
	w.leave(h)
	w.holdEnded = true
	for _, c := range inPlace {
		if w.fileAt(c.name) == missing {
			w.failf("the file of %v has been removed", c)
		}
	}
	if h.guard == nil {
		return
	}
	err := h.guard.Unlock()
	if !errors.Is(err, rwfile.ErrNotHeld) {
		w.failf("a second Unlock: %v", err)
	}
}
