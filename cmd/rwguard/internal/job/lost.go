package job

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/atomicfile"
	"github.com/rwguard/rwguard/internal/nfslease"
	"github.com/rwguard/rwguard/rwfile"
)

// A watchdog carries out --stop-if-lost. The zero value does nothing.
type watchdog struct {
	tree    *child.Tree
	cancel  context.CancelFunc
	running sync.WaitGroup
	stopped bool // the command; it may be read once running is done
}

// startWatchdog makes held's watchdog stop the command before another host can be given the lock.
func (j *Job) startWatchdog(held *filesRequest) (err error) {
	w := &held.watchdog
	var ctx context.Context
	ctx, w.cancel = context.WithCancel(context.Background())
	ctx = held.guard.Watch(ctx)
	terms := ctx.(nfslease.Watched).Terms // as it always is from a guard that is held
	if terms.Unseen != nil {
		cli.Say("warning: --stop-if-lost may not see a loss of %s", cli.Describe(terms.Unseen))
	}
	if terms.Grace == 0 {
		return nil // there will be no alarm
	}
	if j.keep {
		cli.Say("warning: --stop-if-lost ends with the command, and does not cover what --keep leaves running")
	}
	w.tree, err = child.NewTree()
	if err != nil {
		return fmt.Errorf("--stop-if-lost cannot follow the command's processes: %w", err)
	}
	w.running.Go(func() {
		<-ctx.Done()
		// Any other cause is the end of the watch or of the hold.
		if context.Cause(ctx) == rwfile.ErrLost {
			w.stopCommand(j.quotedPaths(), terms.Grace)
		}
	})
	return nil
}

func (w *watchdog) stopCommand(names string, grace time.Duration) {
	w.stopped = true
	// Standard error may be a file on the silent server, so the signals do not wait for the message.
	w.running.Go(func() {
		cli.Say("%s: the lock is lost, or the server has not confirmed it for so long that it soon may be; stopping the command", names)
	})
	cli.Report(w.tree.Stop(grace))
}

// end ends the watch, and reports whether it has stopped the command. If it has begun to, end
// returns when that is done. It may be called again.
func (w *watchdog) end() (stopped bool) {
	if w.cancel != nil {
		w.cancel()
	}
	w.running.Wait()
	return w.stopped
}

func (j *Job) quotedPaths() string {
	var names []string
	for _, path := range j.paths() {
		names = append(names, cli.Quote(path))
	}
	return strings.Join(names, ", ")
}

// endAfterLoss returns how this process should end, given what became of a command whose lock was lost or in doubt.
func (j *Job) endAfterLoss(r result) child.End {
	if notRun, ok := errors.AsType[*child.StartError](r.err); ok {
		return failToRun(notRun)
	}
	if errors.Is(r.err, atomicfile.ErrMayBeReplaced) {
		return j.fail(r.err) // 76 would invite a second run
	}
	if r.replaced {
		// The lock was still held just before the rename. The status must not invite a second run.
		cli.Say("warning: %s was replaced, but the lock was lost at about that time", cli.Quote(j.updated().path))
		return j.endAfterCommand(r)
	}
	if j.updates {
		cli.Say("%s is not replaced", cli.Quote(j.updated().path))
	}
	// An error of our own, such as a file that could not be read or had changed, follows from the loss.
	if r.stopped || r.err != nil || r.end == child.Status(0) {
		return child.Status(exitLost)
	}
	return r.end
}
