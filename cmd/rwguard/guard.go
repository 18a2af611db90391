package main

import (
	"context"
	"os"
	"os/exec"
	"slices"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/outputs"
	"github.com/rwguard/rwguard/rwfile"
)

const guardDetails = `Flags go before or after FILE, which is created if missing and never changed.
Without FILE: $RWGUARD_FILE, else .rwguard.lock. $RWGUARD_BACKEND sets the
default of --backend. With --fd the lock lasts until the descriptor is closed.

Exit status: the command's own; 75 busy or timed out; 125 rwguard failed;
126 the command cannot be run; 127 it was not found.

Examples:
`

const readExamples = `  rwguard read data.lock -- ./report             run beside other readers
  rwguard read --max-readers 4 -c 'make test'    at most four at once
  exec 9>>data.lock; rwguard read --fd 9         share for the rest of a script
`

const writeExamples = `  rwguard write -n -E 0 job.lock -- ./job                skip a run if one is going
  rwguard write -w 30 out.lock --read in.lock -- make    two locks, 30 s at most
  rwguard write --keep job.lock -- timeout 1h ./job      until its workers end too
  exec 9>>job.lock; rwguard write --fd 9                 lock the rest of a script
`

// guardCommand returns the subcommand read or write.
func guardCommand(mode rwfile.Mode, summary, examples string) subcommand {
	return subcommand{
		name:    mode.String(),
		summary: summary,
		forms:   []string{"[flags] [FILE...] -- COMMAND [ARG...]", "[flags] [FILE...] -c 'SHELL COMMAND'", "[flags] --fd N"},
		details: guardDetails + examples,
		flags:   func() []flag { return newJob(mode).flags() },
		run:     func(args []string) error { return newJob(mode).main(args) },
	}
}

// main returns only for bad usage.
func (j *job) main(args []string) error {
	if err := j.parse(args); err != nil {
		return asUsage(err)
	}
	if j.doubtful != "" {
		say("warning: taking %s for a file to lock; if it is the command, put '--' before it", quote(j.doubtful))
	}
	if j.fd != noDescriptor {
		j.lockDescriptor().Exit()
	}
	j.run(child.NewRunner()).Exit()
	return nil
}

// run does the job, cleans up, and returns how this process should end.
func (j *job) run(runner *child.Runner) child.End {
	w := j.newWait()
	var claims []rwfile.Claim
	var paths []string
	for i, f := range j.files {
		options := slices.Concat(j.options, w.notice(f.path))
		if j.updates && i == len(j.files)-1 {
			options = append(options, extra.ForRewrite())
		}
		m, err := rwfile.Open(f.path, options...)
		if err != nil {
			return j.fail(err)
		}
		defer m.Close()
		claims = append(claims, rwfile.Claim{Mutex: m, Mode: f.mode})
		paths = append(paths, f.path)
	}

	var g *rwfile.Guard
	end, signalled, err := w.forLock(runner,
		func(ctx context.Context) (err error) { g, err = rwfile.LockAll(ctx, claims...); return err },
		func() (err error) { g, err = rwfile.TryLockAll(claims...); return err },
		func() { report(g.Unlock()) })
	if signalled {
		return end
	}
	inherits := exec.Cmd{Env: os.Environ()}
	if err == nil {
		if err = outputs.Follow(paths); err == nil {
			err = g.Attach(&inherits)
		}
		if err != nil {
			report(g.Unlock())
		}
	}
	if j.verbose {
		for i, c := range claims {
			reportBackend(quote(j.files[i].path), c.Mutex.Backend(), c.Mutex.Fallback())
		}
	}
	if err != nil {
		return j.fail(err)
	}

	run := func(c child.Command) (child.End, error) { return runner.Run(c, inherits.Env, inherits.ExtraFiles) }
	if j.updates {
		end, err = j.update(runner, run, g, claims[len(claims)-1].Mutex)
	} else {
		end, err = run(j.command)
	}
	if j.keep || end.Killed() { // a killed command did not get to stop its own children
		report(g.Abandon())
	} else {
		report(g.Unlock())
	}
	if err != nil {
		return j.fail(err)
	}
	return end
}

func reportBackend(name string, backend rwfile.Backend, fallback error) {
	why := ""
	if fallback != nil {
		why = " (" + describe(fallback) + ")"
	}
	say("%s: backend %v%s", name, backend, why)
}
