//go:build linux

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/internal/dev/load"
)

// A row is one kind of work, with its targets.
type row struct {
	name, title string
	measure     func(*bench, context.Context) (findings, error)
}

var rows = []row{
	{"idle", "Lock and unlock, idle", (*bench).idle},
	{"onecall", "Lock and unlock in one call each, with nothing kept open", (*bench).oneCall},
	{"process", "A wrapper around `true`, whole process", (*bench).process},
	{"overhead", "A wrapper around `sleep 0.02`", (*bench).overhead},
	{"writer", "A writer among 8 busy readers, 2 ms holds", (*bench).writerAmongReaders},
	{"queues", "Between queues, 2 ms holds", (*bench).betweenQueues},
	{"writers", "8 writers, 1 ms holds", (*bench).writers},
	{"crowd", "32 readers and 4 writers, then 320 and 40", (*bench).crowd},
	{"handoff", "8 writers, zero-length holds", (*bench).handoff},
	{"cancel", "Cancel to return", (*bench).cancel},
	{"blocked", "A blocked waiter", (*bench).blocked},
	{"messages", "What messages cost a crowd", (*bench).messages},
}

// extraRows run only when they are named.
var extraRows = []row{
	{"pipeline", "A pipeline among waiting readers", (*bench).pipeline},
}

// settings are what the flags ask for. A zero leaves the choice to the row.
type settings struct {
	quick      bool
	rwguard    string // the command to measure
	backend    string
	crowdSize  int
	roundCount int
}

func (s settings) check() error {
	if !slices.Contains([]string{"", "sysv", "flock"}, s.backend) {
		return fmt.Errorf("no backend is named %q; there are sysv, flock", s.backend)
	}
	if s.crowdSize < 0 || s.roundCount < 0 {
		return errors.New("-crowd and -rounds cannot be negative")
	}
	if s.rwguard == "" {
		return nil
	}
	_, err := exec.LookPath(s.rwguard)
	return err
}

// A bench is one run of the program.
type bench struct {
	settings
	dir string // for the commands that it builds
}

func main() {
	load.Serve(workerKinds...)

	names := flag.String("rows", strings.Join(rowNames(rows), ","), "the rows to measure, separated by commas")
	var s settings
	flag.BoolVar(&s.quick, "quick", false, "run one short round of each, to check that it works")
	flag.StringVar(&s.rwguard, "rwguard", "", "measure the command at this `path`, in place of building it")
	flag.StringVar(&s.backend, "backend", "", "for messages and pipeline: only sysv, or only flock")
	flag.IntVar(&s.crowdSize, "crowd", 0, "for messages and pipeline: the size of the crowd (default 300 and 500)")
	flag.IntVar(&s.roundCount, "rounds", 0, "for messages and pipeline: how many rounds to run")
	flag.Parse()
	chosen, err := chooseRows(*names)
	if err == nil {
		err = s.check()
	}
	if err == nil && flag.NArg() > 0 {
		err = fmt.Errorf("unexpected argument %q", flag.Arg(0))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}

	ctx, stop := load.Interruptible()
	defer stop()
	if err := run(ctx, os.Stdout, chosen, s); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func rowNames(rows []row) (names []string) {
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

func chooseRows(list string) (chosen []row, err error) {
	all := slices.Concat(rows, extraRows)
	for name := range strings.SplitSeq(list, ",") {
		i := slices.Index(rowNames(all), name)
		if i < 0 {
			return nil, fmt.Errorf("no row is named %q; there are %s", name, strings.Join(rowNames(all), ", "))
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

// run goes on after a row that fails, so that a missing peer costs only its own rows.
func run(ctx context.Context, w io.Writer, chosen []row, s settings) (failures error) {
	dir, err := os.MkdirTemp("", "rwguard-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b := &bench{settings: s, dir: dir}

	fmt.Fprintln(w, describeMachine())
	if s.rwguard != "" {
		fmt.Fprintln(w, "- Command:", s.rwguard)
	}
	if s.quick {
		fmt.Fprintln(w, "\n**A quick run: its figures mean little.**")
	}
	tally := make(map[verdict]int)
	for _, r := range chosen {
		fmt.Fprintf(w, "\n## %s\n", r.title)
		found, err := r.measure(b, ctx)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err != nil {
			fmt.Fprintln(w, "\n**Not measured.**")
			failures = errors.Join(failures, fmt.Errorf("%s: %w", r.name, err))
			continue
		}
		found.print(w)
		for _, t := range found.targets {
			tally[t.verdict]++
		}
	}
	fmt.Fprintf(w, "\nTargets: %d met, %d missed.\n", tally[met], tally[missed])
	return failures
}
