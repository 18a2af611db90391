// Rwguard runs a command under a fair reader-writer lock that is named by a file.
//
//	rwguard read|write [flags] [FILE...] -- COMMAND [ARG...]
//	rwguard read|write [flags] --fd N
//	rwguard update [flags] FILE -- FILTER [ARG...]
//
// See "rwguard help" or rwguard(1) for the rest.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job"
	"github.com/rwguard/rwguard/rwfile"
)

func subcommands() cli.Table {
	return cli.Table{
		guardCommand(rwfile.Read, "run a command under the shared lock", readExamples),
		guardCommand(rwfile.Write, "run a command under the exclusive lock", writeExamples),
		updateCommand(),
		flockCommand(),
		statusCommand(),
		gcCommand(),
		completionCommand(),
		versionCommand(),
		helpCommand(),
	}
}

func main() {
	// First, since nothing else may delay its start.
	if name := filepath.Base(os.Args[0]); name == "flock" || name == "flock.exe" {
		flockMain(os.Args[1:])
	}
	if len(os.Args) > 1 && os.Args[1] == "flock" {
		flockMain(os.Args[2:])
	}
	if err := dispatch(os.Args[1:]); err != nil {
		cli.Say("%s", cli.Describe(err))
		if mistake, ok := errors.AsType[*cli.UsageError](err); ok {
			fmt.Fprint(os.Stderr, mistake.Guidance(usageOfAll))
		}
		os.Exit(job.ExitFailure)
	}
}

func dispatch(args []string) error {
	if len(args) == 0 {
		return &cli.UsageError{Problem: "no subcommand"}
	}
	sub, err := findSubcommand(args)
	if err != nil {
		return err
	}
	if err = sub.Run(args[1:]); err == cli.ErrHelp {
		return sub.PrintHelp()
	}
	if mistake, ok := errors.AsType[*cli.UsageError](err); ok {
		mistake.Sub = &sub
	}
	return err
}

// findSubcommand returns the one that args begin with.
func findSubcommand(args []string) (cli.Subcommand, error) {
	name := args[0]
	switch name {
	case "-h", "-help", "--help":
		name = "help"
	case "-V", "--version":
		name = "version"
	}
	for _, sub := range subcommands() {
		if sub.Name == name {
			return sub, nil
		}
	}
	if err := cli.CheckDash(name); err != nil {
		return cli.Subcommand{}, cli.AsUsage(err)
	}
	closest := cli.Suggestion(name, subcommands().Names())
	mistake := &cli.UsageError{Problem: "unknown subcommand " + cli.Quote(name) + closest}
	isFlag := strings.HasPrefix(name, "-")
	switch at := slices.IndexFunc(args, func(arg string) bool { return arg == "read" || arg == "write" || arg == "update" }); {
	case closest != "" || len(args) == 1 && !isFlag && !cli.IsNumber(name):
	case isFlag && at > 0 && !slices.Contains(args[:at], "--"):
		mistake.Problem += "; flags come after the subcommand"
		mistake.Try = slices.Concat(args[at:at+1], args[:at], args[at+1:])
	case slices.Contains(args, "--"):
		mistake.Problem += "; begin with 'read' or 'write'"
	default:
		mistake.Problem += "; begin with 'read' or 'write', or with 'flock' for the syntax of flock(1)"
		mistake.Try = append([]string{"flock"}, args...)
	}
	return cli.Subcommand{}, mistake
}
