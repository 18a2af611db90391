//go:build faults && linux && amd64

package faults

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/rwguard/rwguard/rwfile"
)

// longestHold ends the hold for a subject that waits by polling, and is never seen asleep.
const longestHold = 2 * time.Second

const (
	rivalGotIn      = "lock: a rival on %s got in beside it"
	rivalGotNewFile = "lock: a rival got in once the writer had replaced FILE, without a warning"
)

// A trial is one scenario with at most one fault, in a directory of its own.
type trial struct {
	scenario
	path     string
	injector *injector

	mu      sync.Mutex
	release func() // nil unless the other holder is inside
	waited  bool
	broken  []string // the promises that were not kept

	before fileState
	end    ending
	after  map[string]fileState // when the subject has ended
	left   []string             // when the next user has, too
}

// runTrial plays s. usual is what that leaves without a fault, if known.
func runTrial(s scenario, f fault, parent string, usual []string) *trial {
	dir := makeDir(parent)
	t := &trial{scenario: s, path: filepath.Join(dir, fileName)}
	t.injector = &injector{dir: dir, fault: f, onSleep: t.onSleep, onReplace: t.checkExclusion}
	putFile(t.path, s.file)
	t.before = stateOf(t.path)

	t.admitHolder()
	timer := time.AfterFunc(longestHold, t.dismissHolder)
	t.end = subject{s.commandLine(t.path), t.injector, t.onInside, t.onReturn}.run()
	timer.Stop()
	t.dismissHolder()
	t.after = filesIn(dir)

	t.checkFree("the process has ended")
	t.left = leftovers(dir, usual)
	if len(t.left) > 0 {
		t.runNextUser()
		t.left = leftovers(dir, usual)
	}
	removeSets()
	check(os.RemoveAll(dir))
	return t
}

// leftovers returns what there is beyond the usual.
func leftovers(dir string, usual []string) (names []string) {
	for _, e := range must(os.ReadDir(dir)) {
		names = append(names, e.Name())
	}
	if len(setIDs()) > 0 {
		names = append(names, "a semaphore set")
	}
	return slices.DeleteFunc(names, func(name string) bool { return slices.Contains(usual, name) })
}

func (t *trial) breaks(format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	promise := fmt.Sprintf(format, args...)
	if !slices.Contains(t.broken, promise) {
		t.broken = append(t.broken, promise)
	}
}

func (t *trial) admitHolder() {
	switch {
	case t.crowd == busyOther:
		t.release = hold(t.path, rwfile.WithBackend(t.otherBackend()))
	case t.crowd == busy && t.action == remove:
		t.release = hold(t.path, rwfile.WithBackend(t.backend), rwfile.WithRemove())
	case t.crowd == busy:
		t.release = hold(t.path, rwfile.WithBackend(t.backend))
	}
}

func (t *trial) dismissHolder() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.release != nil {
		t.release()
		t.release = nil
	}
}

func (t *trial) holderIsInside() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.release != nil
}

func (t *trial) onSleep() {
	t.waited = true
	t.dismissHolder()
}

func (t *trial) onInside(saidSoFar string) {
	if t.action == callUpdate && t.file == missing {
		return // there is nothing to lock yet: Update calls its function again if a rival creates the file
	}
	t.checkExclusion()
	if t.action != write || t.file == missing {
		return
	}
	// The new file has no flock, so only the name lock keeps the other backend out.
	putFile(t.path, t.file)
	if admits(t.path, t.otherBackend()) && saidSoFar == "" {
		t.breaks(rivalGotNewFile)
	}
}

func (t *trial) checkExclusion() {
	if t.holderIsInside() {
		t.breaks("lock: it ran beside the holder")
	}
	if admitsFlock(t.path) {
		t.breaks("lock: a plain flock got in beside it")
	}
	for _, backend := range backends {
		if admits(t.path, backend) {
			t.breaks(rivalGotIn, backend)
		}
	}
}

func (t *trial) onReturn() {
	t.dismissHolder()
	t.checkFree("the call has returned")
}

func (t *trial) checkFree(after string) {
	for _, backend := range backends {
		if !admits(t.path, backend) {
			t.breaks("lock: still busy on %s after %s", backend, after)
		}
	}
}

// runNextUser does the same again, without a fault: it is the next write that clears away a temporary file.
func (t *trial) runNextUser() {
	if t.action == empty {
		putFile(t.path, t.file)
	}
	end := subject{t.commandLine(t.path), nil, func(string) {}, func() {}}.run()
	if end.status != 0 || end.failed {
		t.breaks("lock: the next user failed")
	}
}
