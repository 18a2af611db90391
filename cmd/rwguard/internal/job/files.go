package job

import (
	"context"
	"os"
	"os/exec"
	"slices"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/overtake"
	"github.com/rwguard/rwguard/rwfile"
)

// A filesRequest is the [request] for all of a job's files. Once it has a guard, it runs commands under that.
type filesRequest struct {
	claims    []rwfile.Claim // in the order of Job.files
	guard     *rwfile.Guard
	inherited exec.Cmd // never started: it collects the environment and the files that carry the lock
	watchdog  watchdog
}

func (r *filesRequest) lock(ctx context.Context) (err error) {
	overtake.AllowInPipeline()
	r.guard, err = rwfile.LockAll(ctx, r.claims...)
	return err
}

func (r *filesRequest) try() (err error) {
	r.guard, err = rwfile.TryLockAll(r.claims...)
	return err
}

func (r *filesRequest) giveBack() { cli.Report(r.guard.Unlock()) }

// attach prepares r for run. With withhold, a command learns of the hold but gets none of its descriptors.
func (r *filesRequest) attach(withhold bool) error {
	if withhold {
		inherit.CoverDescendants()
	}
	r.inherited.Env = os.Environ()
	err := r.guard.Attach(&r.inherited)
	if withhold {
		r.inherited.ExtraFiles = nil // the guard keeps them open, and closes them
	}
	return err
}

// run runs c as a part of the hold.
func (r *filesRequest) run(runner *child.Runner, c child.Command) (child.End, error) {
	c.Tree = r.watchdog.tree
	return runner.Run(c, r.inherited.Env, r.inherited.ExtraFiles)
}

// close comes after the release, whose failure has been reported. The process ends next, and leaves nothing open.
func (r *filesRequest) close() {
	for _, c := range slices.Backward(r.claims) {
		c.Mutex.Close()
	}
}
