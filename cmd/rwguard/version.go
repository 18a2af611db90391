package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
)

// commit is set by the Makefile.
var commit string

func versionCommand() cli.Subcommand {
	return cli.Subcommand{Name: "version", Summary: "print the version", Run: version}
}

func version(args []string) error {
	if _, err := cli.Operands(args, nil, 0); err != nil {
		return err
	}
	v, from := "(unknown)", ""
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		v = info.Main.Version
	}
	if commit != "" {
		from = " commit " + commit
	}
	_, err := fmt.Printf("rwguard %s %s %s/%s%s\n", v, runtime.Version(), runtime.GOOS, runtime.GOARCH, from)
	return err
}
