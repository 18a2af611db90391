//go:build !android

package main

import (
	"errors"
	"os/exec"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/rwguard/rwguard/internal/testproc"
)

var (
	backends      = []string{"sysv", "flock"}
	platformRoles = testproc.Roles{"signals": signalsRole}
)

// TestScripts runs the transcripts in testdata. In them, "exits N COMMAND" runs
// a command that must end with that status.
func TestScripts(t *testing.T) {
	for _, backend := range backends {
		t.Run(backend, func(t *testing.T) {
			testscript.Run(t, testscript.Params{
				Dir: "testdata",
				Setup: func(env *testscript.Env) error {
					env.Setenv("RWGUARD_BACKEND", backend)
					return nil
				},
				Condition: func(name string) (bool, error) { return name == backend, nil },
				Cmds:      map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
			})
		})
	}
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("status %d, want %s", status, args[0])
	}
}
