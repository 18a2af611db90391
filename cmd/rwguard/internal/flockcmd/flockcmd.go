// Package flockcmd is the drop-in for flock(1), with that command's parser, statuses and messages.
package flockcmd

import (
	"errors"
	"fmt"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
)

// The statuses of flock(1), from <sysexits.h>.
const (
	exUsage       = 64
	exDataErr     = 65
	exNoInput     = 66
	exUnavailable = 69
	exOSErr       = 71
	exCantCreat   = 73
)

// ErrVersion is what [Run] returns for -V.
var ErrVersion = errors.New("the version was asked for")

// Flags returns the flags, for help and completion.
func Flags() []cli.Flag {
	dashC := cli.Flag{Short: 'c', Long: "command", Value: "STRING", Help: "after FILE: run STRING with $SHELL"}
	return append(new(job).options(), dashC)
}

// Run does what args say and returns the exit status. It leaves two requests
// to the caller, which are its only errors: [cli.ErrHelp] and [ErrVersion].
func Run(args []string) (status int, request error) {
	j, err := parse(args)
	switch {
	case err == cli.ErrHelp, err == ErrVersion:
		return 0, err
	case err != nil:
		return fails(exUsage, "%v\nSee 'rwguard flock --help'.", err), nil
	}
	return j.run(), nil
}

// fails prints a message under the name that scripts know, and returns status.
// If standard error fails, there is nowhere to say so.
func fails(status int, format string, args ...any) int {
	fmt.Fprintf(child.Stderr, "flock: "+format+"\n", args...)
	return status
}
