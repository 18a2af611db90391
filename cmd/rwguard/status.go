package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/defaults"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/status"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/internal/procfs"
)

func statusCommand() cli.Subcommand {
	return cli.Subcommand{
		Name:    "status",
		Summary: "show who holds a lock and who waits",
		Forms:   []string{"[--json] [FILE...]", "[--json] --all", "--pids [FILE...]"},
		Details: `It takes no lock and creates nothing. Without FILE: $RWGUARD_FILE, else
.rwguard.lock.

When a job hangs:
  rwguard status --all                    which lock, who has it, for how long
  rwguard status job.lock                 what that holder is running
  kill $(rwguard status --pids job.lock)  end the hold

Run status before every kill: once the stuck job has gone, --pids lists the
next, healthy one.
`,
		Flags: func() []cli.Flag { return new(statusOptions).flags() },
		Run:   runStatus,
	}
}

type statusOptions struct{ asJSON, all, pids bool }

func (o *statusOptions) flags() []cli.Flag {
	return []cli.Flag{
		{Long: "json", Help: "print one JSON object a line", Set: cli.Enable(&o.asJSON)},
		{Long: "all", Help: "list every file that is locked or waited for", Set: cli.Enable(&o.all)},
		{Long: "pids", Help: "print the pids to signal to end the hold", Set: cli.Enable(&o.pids)},
	}
}

func runStatus(args []string) error {
	var o statusOptions
	paths, err := cli.Operands(args, o.flags(), len(args))
	switch {
	case err != nil:
		return err
	case slices.Contains(paths, ""):
		return cli.AsUsage(job.ErrEmptyName)
	case o.pids && o.all:
		return cli.AsUsage(errors.New("--pids does not go with --all: name the files whose holds are to end"))
	case o.pids && o.asJSON:
		return cli.AsUsage(errors.New("give either --pids or --json, not both"))
	case o.all && len(paths) > 0:
		return cli.AsUsage(errors.New("--all takes no FILE"))
	case o.all:
		return printAll(o.asJSON)
	}
	if len(paths) == 0 {
		paths = []string{defaults.File()}
	}
	if o.pids {
		return printPIDs(paths)
	}
	return printStatus(paths, o.asJSON)
}

func printStatus(paths []string, asJSON bool) error {
	failed := 0
	separator := ""
	for _, path := range paths {
		text, err := describeLock(path, asJSON)
		if err != nil && len(paths) == 1 {
			return err
		}
		if err != nil {
			cli.Report(err)
			failed++
			continue
		}
		if _, err := fmt.Println(separator + text); err != nil {
			return err
		}
		if !asJSON {
			separator = "\n"
		}
	}
	if failed > 0 {
		return fmt.Errorf("no status for %d of %d files", failed, len(paths))
	}
	return nil
}

func resolveLock(path string) (*fspath.Resolved, error) {
	target, err := inspect.Resolve(path)
	if inner, ok := err.(*fs.PathError); ok {
		err = inner.Err // it names our spelling of the path, or a part of it
	}
	if err != nil {
		return nil, &fs.PathError{Op: "inspect", Path: path, Err: err}
	}
	return target, nil
}

func describeLock(path string, asJSON bool) (string, error) {
	target, err := resolveLock(path)
	if err != nil {
		return "", err
	}
	r := status.NewReport(target.Real, inspect.InFull(target))
	if asJSON {
		return r.JSON()
	}
	return r.Text(), nil
}

func printAll(asJSON bool) error {
	listings, err := inspect.All()
	if err != nil {
		return err
	}
	if asJSON {
		return printAllAsJSON(listings)
	}
	if _, err := fmt.Print(status.Table(listings)); err != nil {
		return err
	}
	if !procfs.ListsDeadTakers() {
		cli.Say("locks that are held outside this container cannot be seen from here")
	}
	return nil
}

func printAllAsJSON(listings []inspect.Listing) error {
	for _, l := range listings {
		line, err := status.NewReport(l.Path, l.Report).JSON()
		if err != nil {
			return err
		}
		if _, err := fmt.Println(line); err != nil {
			return err
		}
	}
	return nil
}

// printPIDs prints nothing after an error, since its output goes to kill unread.
func printPIDs(paths []string) error {
	var targets []*fspath.Resolved
	for _, path := range paths {
		target, err := resolveLock(path)
		if err != nil {
			return err
		}
		targets = append(targets, target)
	}
	found, err := inspect.ToSignal(targets)
	if err != nil {
		return err
	}

	for _, p := range found.Processes {
		cli.Say("%s", status.Describe(p))
	}
	for _, p := range found.Spared {
		// We hold it only because an ancestor does, unless that has ended.
		if p.PID != os.Getpid() || len(found.Spared) == 1 {
			cli.Say("left out, since this command runs under its hold: %s", status.Describe(p))
		}
	}
	switch {
	case found.Partial:
		cli.Say("some holders cannot be seen from here, if there are any; root on the host sees most")
	case len(found.Processes)+len(found.Spared) == 0:
		cli.Say("nobody holds it")
	}
	for _, p := range found.Processes {
		if _, err := fmt.Println(p.PID); err != nil {
			return err
		}
	}
	return nil
}
