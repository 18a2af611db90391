package main

import (
	"fmt"
	"strings"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job"
	"github.com/rwguard/rwguard/rwfile"
)

const usageOfAll = `usage: rwguard read|write [flags] [FILE...] -- COMMAND [ARG...]
       rwguard read|write [flags] [FILE...] -c 'SHELL COMMAND'
       rwguard read|write [flags] --fd N
       rwguard update [flags] FILE -- FILTER [ARG...]
       rwguard flock [flock(1)'s arguments]
       rwguard status [--json | --pids] [FILE...]
       rwguard status [--json] --all
       rwguard gc | completion SHELL | version | help [SUBCOMMAND]
`

const helpFormat = `rwguard runs a command under a fair reader-writer lock that is named by a file.
Readers run together, a writer runs alone, and all are served in arrival order.
Lock an empty file of its own, outside any tree that is watched or cleaned.

%s
Subcommands:
%s
Flags of read and write:
%s
Examples:
  rwguard read data.lock -- ./report           run beside other readers
  rwguard write data.lock -- ./import          wait for them, then run alone
  rwguard write -n -E 0 job.lock -- ./job      skip this run if one is going
  exec 9>>job.lock; rwguard write --fd 9       lock the rest of a script
  rwguard update names.txt -- sort -u          change a file atomically
  rwguard status --all                         find a stuck job

See 'rwguard help SUBCOMMAND' for more.
`

func helpCommand() cli.Subcommand {
	return cli.Subcommand{Name: "help", Summary: "print help", Forms: []string{"[SUBCOMMAND]"}, Run: help}
}

func help(args []string) error {
	names, err := cli.Operands(args, nil, 1)
	if err != nil {
		return err
	}
	if len(names) == 1 {
		return dispatch([]string{names[0], "--help"})
	}
	var subs strings.Builder
	for _, sub := range subcommands() {
		fmt.Fprintf(&subs, "  %-11s %s\n", sub.Name, sub.Summary)
	}
	_, err = fmt.Printf(helpFormat, usageOfAll, &subs, cli.FlagTable(job.New(rwfile.Write).Flags()))
	return err
}
