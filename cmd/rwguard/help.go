package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

const usageOfGuard = `usage: rwguard %[1]v [flags] [FILE...] -- COMMAND [ARG...]
       rwguard %[1]v [flags] [FILE...] -c 'SHELL COMMAND'`

const usageOfAll = `usage: rwguard read|write [flags] [FILE...] -- COMMAND [ARG...]
       rwguard read|write [flags] [FILE...] -c 'SHELL COMMAND'
       rwguard status [--json] [FILE]
       rwguard gc | completion SHELL | version | help`

const helpFormat = `rwguard runs a command under a fair reader-writer lock that is named by a file.
Readers run together, a writer runs alone, and all are served in arrival order.

%s

Subcommands:
%s
Flags of read and write, before or after FILE:
%s
FILE is created if missing and never changed. Without it: $RWGUARD_FILE, else
.rwguard.lock. $RWGUARD_BACKEND sets the default of --backend.

Exit status: the command's own; 75 busy or timed out; 125 rwguard failed;
126 the command cannot be run; 127 it was not found.

Examples:
  rwguard read data.db -- ./report             run beside other readers
  rwguard write data.db -- ./import            wait for them, then run alone
  rwguard write -n -E 0 job.lock -- ./job      skip this run if one is going
  rwguard write -w 30 out --read in -- make    two files, 30 seconds at most
  rwguard read --max-readers 4 -c 'make test'  at most four at once
`

func help(args []string) error {
	// There is one page, whichever subcommand is named.
	if _, err := operands(args, nil, 1, usageOfAll); err != nil {
		return err
	}
	var subs, flags strings.Builder
	for _, sub := range subcommands() {
		fmt.Fprintf(&subs, "  %-11s %s\n", sub.name, sub.summary)
	}
	for _, f := range new(job).flags() {
		short := ""
		if f.short != 0 {
			short = fmt.Sprintf("-%c,", f.short)
		}
		fmt.Fprintf(&flags, "  %-3s %-23s %s\n", short, "--"+f.long+" "+f.value, f.help)
	}
	_, err := fmt.Printf(helpFormat, usageOfAll, &subs, &flags)
	return err
}

func version(args []string) error {
	if _, err := operands(args, nil, 0, "usage: rwguard version"); err != nil {
		return err
	}
	v := "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		v = info.Main.Version
	}
	_, err := fmt.Printf("rwguard %s %s %s/%s\n", v, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
