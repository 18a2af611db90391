package main

import (
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job"
)

func updateCommand() cli.Subcommand {
	return cli.Subcommand{
		Name:    "update",
		Summary: "replace a file with what a filter makes of it",
		Forms:   []string{"[flags] FILE -- FILTER [ARG...]", "[flags] FILE -c 'SHELL FILTER'"},
		Details: `Under the write lock, the filter reads FILE and its output replaces FILE,
atomically and durably. A missing FILE is empty input. If the filter fails or is
killed, FILE is unchanged and the exit status is the filter's. If FILE itself
changes meanwhile, as under sed -i, it stays so and the status is 125. Before
FILE is emptied, the old file is saved beside it as .FILE.rwguard-emptied.

Examples:
  rwguard update state.json -- jq '.runs += 1'
  rwguard update names.txt -c '{ cat; echo ann; } | sort -u'
`,
		Flags: func() []cli.Flag { return job.NewUpdate().Flags() },
		Run:   func(args []string) error { return job.NewUpdate().Main(args) },
	}
}
