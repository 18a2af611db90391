package job

import (
	"errors"
	"slices"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job/stalestdio"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/rwfile"
)

// Main does the job that args describe, and exits. It returns only for bad usage.
func (j *Job) Main(args []string) error {
	if err := j.Check(args); err != nil {
		return err
	}
	for _, warning := range j.warnings {
		cli.Say("warning: %s", warning)
	}
	inspect.ForMessagesOnly()
	if j.fd != noDescriptor {
		j.lockDescriptor().Exit()
	}
	j.run(child.NewRunner()).Exit()
	return nil
}

// run does the job, cleans up, and returns how this process should end.
func (j *Job) run(runner *child.Runner) child.End {
	held := new(filesRequest)
	defer held.close()
	end, signalled, err := j.acquire(runner, held)
	if signalled {
		return end
	}
	if err != nil {
		return j.fail(err)
	}

	r := j.runCommand(runner, held)
	r.stopped = held.watchdog.end()
	err = j.release(held, r.end)
	cli.Report(err)
	if r.stopped || errors.Is(err, rwfile.ErrLost) {
		return j.endAfterLoss(r)
	}
	return j.endAfterCommand(r)
}

// A result is what became of a job's command.
type result struct {
	end      child.End
	err      error // of our own
	stopped  bool  // by --stop-if-lost
	replaced bool  // an update has replaced its file
}

// endAfterCommand returns how this process should end, and says why if that is not plain.
func (j *Job) endAfterCommand(r result) child.End {
	if r.err != nil {
		return j.fail(r.err)
	}
	j.explainEnd(r.end)
	return r.end
}

// acquire opens and locks the job's files, and makes held ready for the command.
// After a signal or an error nothing is locked.
func (j *Job) acquire(runner *child.Runner, held *filesRequest) (end child.End, signalled bool, err error) {
	w := j.newWait()
	if err := j.openFiles(held, w); err != nil {
		return end, false, err
	}
	end, signalled, err = w.forLock(runner, held)
	if signalled {
		return end, true, nil
	}
	if err == nil {
		err = j.prepareCommand(held)
	}
	// This comes last, since a lock may change its backend on the way. It also helps to explain a failure.
	if j.verbose {
		for i, c := range held.claims {
			reportBackend(cli.Quote(j.files[i].path), c.Mutex.Backend(), c.Mutex.Fallback())
		}
	}
	return end, false, err
}

// openFiles gives held a claim for each of the job's files.
func (j *Job) openFiles(held *filesRequest, w *wait) error {
	for i, f := range j.files {
		options := slices.Concat(j.options, w.notice(f.path))
		if j.updates && i == len(j.files)-1 {
			// The file to update may be missing, and must stay so if the filter fails.
			options = append(options, rwfile.WithReservation())
		}
		m, err := rwfile.Open(f.path, options...)
		if err != nil {
			return err
		}
		held.claims = append(held.claims, rwfile.Claim{Mutex: m, Mode: f.mode})
	}
	return nil
}

// prepareCommand sets up what the command inherits, and what watches over it. If that fails it unlocks held.
func (j *Job) prepareCommand(held *filesRequest) error {
	// During the wait, an update may have replaced the file that our output goes to.
	err := stalestdio.Outputs(j.paths(), j.newFile)
	if err == nil {
		err = held.attach(j.close)
	}
	if err == nil && j.stopIfLost {
		err = j.startWatchdog(held)
	}
	if err != nil {
		cli.Report(held.guard.Unlock())
	}
	return err
}

// runCommand runs the job's command under held.
func (j *Job) runCommand(runner *child.Runner, held *filesRequest) result {
	if j.updates {
		return j.update(runner, held)
	}
	end, err := held.run(runner, j.command)
	return result{end: end, err: err}
}

// release ends held after a command that ended as given.
func (j *Job) release(held *filesRequest, end child.End) error {
	// A killed command did not get to stop its own children, so they keep the lock as with --keep.
	if j.keep || end.Killed() && !j.close {
		return held.guard.Abandon()
	}
	return held.guard.Unlock()
}

func reportBackend(name string, backend rwfile.Backend, fallback error) {
	why := ""
	if fallback != nil {
		why = " (" + cli.Describe(fallback) + ")"
	}
	cli.Say("%s: backend %v%s", name, backend, why)
}
