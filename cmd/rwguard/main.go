// Rwguard runs a command under a fair reader-writer lock that is named by a file.
//
//	rwguard read  [flags] [FILE...] -- COMMAND [ARG...]
//	rwguard write [flags] [FILE...] -- COMMAND [ARG...]
//
// See "rwguard help" or rwguard(1) for the rest.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/rwguard/rwguard/rwfile"
)

// Exit statuses of our own. The last three are those of env(1).
const (
	exitBusy          = 75 // EX_TEMPFAIL
	exitFailure       = 125
	exitCannotExecute = 126
	exitNotFound      = 127
)

type subcommand struct {
	name    string
	summary string
	run     func(args []string) error
}

func subcommands() []subcommand {
	return []subcommand{
		{"read", "run a command under the shared lock", func(args []string) error { return guard(rwfile.Read, args) }},
		{"write", "run a command under the exclusive lock", func(args []string) error { return guard(rwfile.Write, args) }},
		{"status", "show who holds a lock and how many wait", status},
		{"gc", "remove semaphore sets that killed processes left", gc},
		{"completion", "print a completion script for bash, zsh or fish", completion},
		{"version", "print the version", version},
		{"help", "print help", help},
	}
}

func main() {
	err := dispatch(os.Args[1:])
	if errors.Is(err, errHelp) {
		err = help(nil)
	}
	if err == nil {
		return
	}
	say("%s", describe(err))
	if usage, ok := errors.AsType[*usageError](err); ok {
		fmt.Fprintf(os.Stderr, "%s\nSee 'rwguard help'.\n", usage.hint)
	}
	os.Exit(exitFailure)
}

func dispatch(args []string) error {
	if len(args) == 0 {
		return &usageError{"no subcommand", usageOfAll}
	}
	name := args[0]
	switch name {
	case "-h", "-help", "--help":
		name = "help"
	case "-V", "--version":
		name = "version"
	}
	var names []string
	for _, sub := range subcommands() {
		if sub.name == name {
			return sub.run(args[1:])
		}
		names = append(names, sub.name)
	}
	return &usageError{fmt.Sprintf("unknown subcommand %s%s", quote(name), suggestion(name, names)), usageOfAll}
}

func gc(args []string) error {
	if _, err := operands(args, nil, 0, "usage: rwguard gc"); err != nil {
		return err
	}
	n, err := rwfile.RemoveIdle()
	if err != nil {
		return err
	}
	_, err = fmt.Printf("removed %s\n", count(n, "unused semaphore set"))
	return err
}
