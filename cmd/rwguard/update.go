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
atomically and durably. A missing FILE is empty input. The filter does not see
rwguard's standard input, and other hard links keep the old contents.

If the filter fails or is killed, FILE is unchanged and the exit status is the
filter's. If it edits FILE itself, as sed -i does, FILE stays as edited and the
status is 125. Before FILE is emptied, it is saved as .FILE.rwguard-emptied.
If the lock was lost on NFS, FILE is unchanged and the status is 76.

Examples:
  rwguard write state.json -c '[ -s state.json ] || echo {} >state.json'
  rwguard update --if-empty fail state.json -- jq -e '.runs += 1'
  rwguard update names.txt -c '{ cat; echo ann; } | sort -u'
`,
		Flags: func() []cli.Flag { return job.NewUpdate().Flags() },
		Run:   func(args []string) error { return job.NewUpdate().Main(args) },
	}
}
