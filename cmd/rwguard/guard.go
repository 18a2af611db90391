package main

import (
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job"
	"github.com/rwguard/rwguard/rwfile"
)

const guardDetails = `Flags go before or after FILE, which is created if missing and never changed.
Without FILE: $RWGUARD_FILE, else .rwguard.lock. $RWGUARD_BACKEND sets the
default of --backend. With --fd the lock lasts until the descriptor is closed.
--reenter writers under one hold, as with make -j, do not exclude each other.

Exit status: the command's own; 75 busy or timed out; 76 the lock was lost on
NFS, or --stop-if-lost acted; 125 rwguard failed; 126 the command cannot be run;
127 it was not found.

Examples:
`

const readExamples = `  rwguard read data.lock -- ./report             run beside other readers
  rwguard read --max-readers 4 -c 'make test'    at most four at once
  exec 9>>data.lock; rwguard read --fd 9         share for the rest of a script
`

const writeExamples = `  rwguard write -n -E 0 job.lock -- ./job                skip a run if one is going
  rwguard write -w 30 out.lock --read in.lock -- make    two locks, 30 s at most
  rwguard write --keep job.lock -- timeout 1h ./job      until its workers end too
  rwguard write --remove job-42.lock -- ./job 42         leave no lock file
  exec 9>>job.lock; rwguard write --fd 9                 lock the rest of a script
`

// guardCommand returns the subcommand read or write.
func guardCommand(mode rwfile.Mode, summary, examples string) cli.Subcommand {
	return cli.Subcommand{
		Name:    mode.String(),
		Summary: summary,
		Forms:   []string{"[flags] [FILE...] -- COMMAND [ARG...]", "[flags] [FILE...] -c 'SHELL COMMAND'", "[flags] --fd N"},
		Details: guardDetails + examples,
		Flags:   func() []cli.Flag { return job.New(mode).Flags() },
		Run:     func(args []string) error { return job.New(mode).Main(args) },
	}
}
