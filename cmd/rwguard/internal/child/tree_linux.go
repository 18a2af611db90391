//go:build !portable

package child

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
)

// A Tree is a command and all its descendants. A process group would not
// do: the command shares ours with its neighbours, and a daemon leaves it.
type Tree struct {
	strangers []int // children that we had before, such as the shell's ">(tee log)"
	stopping  atomic.Bool
}

// NewTree makes this process adopt the orphans below it, so that none can leave the Tree.
// Call it before the command starts.
func NewTree() (*Tree, error) {
	if !procfs.ShowsOurPIDs() {
		return nil, errors.New("/proc does not show this container's processes")
	}
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return nil, os.NewSyscallError("prctl", err)
	}
	children, err := procfs.Children()
	if err != nil {
		return nil, err
	}
	return &Tree{strangers: children[os.Getpid()]}, nil
}

// Stop sends TERM to all of t, and KILL to those that are left after grace. No command starts afterwards.
// The error names those that may not be signalled, or says that some may not have been found.
func (t *Tree) Stop(grace time.Duration) error {
	deadline := time.Now().Add(grace)
	t.stopping.Store(true)
	members, _ := t.members() // whoever is missed gets KILL
	for _, pid := range members {
		// Whoever refuses these also refuses KILL, and is reported then.
		_ = unix.Kill(pid, unix.SIGTERM)
		_ = unix.Kill(pid, unix.SIGCONT) // or a suspended one could not act on it
	}
	// They are not all our children, so there is no event to wait for.
	const interval = 50 * time.Millisecond
	for time.Now().Before(deadline) && !t.hasEnded() {
		time.Sleep(min(interval, time.Until(deadline)))
	}
	return t.kill()
}

func (t *Tree) hasEnded() bool {
	members, err := t.members()
	return err == nil && len(members) == 0
}

// kill does not wait for the killed to be gone, which may take the server. They run no code any more.
func (t *Tree) kill() error {
	tried := map[int]bool{}
	var refused []int
	var searchErr error
	// A process may fork between the search and the signal.
	for foundNew := true; foundNew; {
		foundNew = false
		var members []int
		members, searchErr = t.members()
		for _, pid := range members {
			if tried[pid] {
				continue
			}
			tried[pid] = true
			err := unix.Kill(pid, unix.SIGKILL)
			if err == unix.EPERM {
				refused = append(refused, pid)
				continue // such processes may go on forking for ever
			}
			foundNew = true
		}
	}
	if searchErr != nil {
		return fmt.Errorf("the command's processes cannot all be found, and some may go on: %w", searchErr)
	}
	if len(refused) > 0 {
		return fmt.Errorf("these processes are another user's, and go on: %v", refused)
	}
	return nil
}

// members returns the live processes of t, parents first. The sentinel is among
// them. It does not mind: it blocks TERM, and ends with the command.
// With an error there may be more.
func (t *Tree) members() ([]int, error) {
	children, err := procfs.Children()
	isStranger := func(pid int) bool { return slices.Contains(t.strangers, pid) }
	found := slices.DeleteFunc(children[os.Getpid()], isStranger)
	for i := 0; i < len(found); i++ {
		found = append(found, children[found[i]]...)
	}
	return found, err
}

// Stopping reports whether Stop has been called. It is false for a nil Tree.
func (t *Tree) Stopping() bool { return t != nil && t.stopping.Load() }
