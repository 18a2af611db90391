//go:build linux

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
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
}

// A bench is one run of the program.
type bench struct {
	quick bool
	dir   string // for the commands that it builds
}

func main() {
	load.Serve(workerKinds...)

	names := flag.String("rows", strings.Join(rowNames(), ","), "the rows to measure, separated by commas")
	quick := flag.Bool("quick", false, "run one short round of each, to check that it works")
	flag.Parse()
	chosen, err := chooseRows(*names)
	if err == nil && flag.NArg() > 0 {
		err = fmt.Errorf("unexpected argument %q", flag.Arg(0))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}

	ctx, stop := load.Interruptible()
	defer stop()
	if err := run(ctx, os.Stdout, chosen, *quick); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func rowNames() (names []string) {
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

func chooseRows(list string) (chosen []row, err error) {
	for name := range strings.SplitSeq(list, ",") {
		i := slices.Index(rowNames(), name)
		if i < 0 {
			return nil, fmt.Errorf("no row is named %q; there are %s", name, strings.Join(rowNames(), ", "))
		}
		chosen = append(chosen, rows[i])
	}
	return chosen, nil
}

// run goes on after a row that fails, so that a missing peer costs only its own rows.
func run(ctx context.Context, w io.Writer, chosen []row, quick bool) (failures error) {
	dir, err := os.MkdirTemp("", "rwguard-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b := &bench{quick: quick, dir: dir}

	fmt.Fprintln(w, describeMachine())
	if quick {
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
