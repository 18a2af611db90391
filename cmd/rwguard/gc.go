package main

import (
	"fmt"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/rwfile"
)

func gcCommand() cli.Subcommand {
	return cli.Subcommand{
		Name:    "gc",
		Summary: "remove semaphore sets that killed processes left",
		Details: "A set in use is never touched. Only root removes other users' sets.\n",
		Run:     gc,
	}
}

func gc(args []string) error {
	if _, err := cli.Operands(args, nil, 0); err != nil {
		return err
	}
	n, err := rwfile.RemoveIdle()
	if err != nil {
		return err
	}
	sets := "sets"
	if n == 1 {
		sets = "set"
	}
	_, err = fmt.Printf("removed %d unused semaphore %s\n", n, sets)
	return err
}
