//go:build faults && linux && amd64

package faults

import (
	"fmt"
	"os"

	"github.com/rwguard/rwguard/rwfile"
)

// An action is what the subject, the process that meets the fault, is asked to do.
type action string

const (
	read          action = "read"
	write         action = "write"
	remove        action = "remove"
	update        action = "update"
	empty         action = "empty"
	callWriteFile action = "WriteFile"
	callUpdate    action = "Update"
)

// A crowd tells who has the lock when the subject comes.
type crowd string

const (
	free      crowd = "free"
	busy      crowd = "busy"       // a writer on the same backend
	busyOther crowd = "busy-other" // a writer on the other backend
)

var backends = []rwfile.Backend{rwfile.SysV, rwfile.Flock}

type scenario struct {
	action  action
	file    fileKind
	crowd   crowd
	backend rwfile.Backend
}

func (s scenario) String() string {
	return fmt.Sprintf("%s/%s/%s/%s", s.action, s.file, s.crowd, s.backend)
}

// scenarios has every action on a free lock and on a busy one. The other
// files and the other holder come where they lead through other code.
func scenarios() (all []scenario) {
	for _, b := range backends {
		for _, a := range []action{update, empty, callWriteFile, callUpdate, write, read} {
			all = append(all, scenario{a, rich, free, b}, scenario{a, rich, busy, b})
		}
		all = append(all,
			scenario{remove, missing, free, b},
			scenario{remove, missing, busy, b},
			scenario{update, plain, free, b},
			scenario{update, missing, free, b},
			scenario{callWriteFile, plain, free, b},
			scenario{callWriteFile, missing, free, b},
			scenario{callUpdate, missing, free, b},
			scenario{callUpdate, rich, busyOther, b},
			scenario{write, missing, free, b},
			scenario{read, plain, busyOther, b})
	}
	return all
}

func (s scenario) isLibrary() bool { return s.action == callWriteFile || s.action == callUpdate }

func (s scenario) replaces() bool { return s.isLibrary() || s.action == update || s.action == empty }

func (s scenario) otherBackend() rwfile.Backend {
	if s.backend == backends[0] {
		return backends[1]
	}
	return backends[0]
}

// commandLine starts a subject that says "inside" on descriptor 3, and stays there until it gets an answer.
func (s scenario) commandLine(path string) []string {
	if s.isLibrary() {
		return []string{os.Getenv("CALLER"), string(s.action), s.backend.String(), path}
	}
	words := []string{string(s.action)}
	script := "echo inside >&3; read answer <&3"
	switch s.action {
	case remove:
		words = []string{"write", "--remove"}
	case update:
		script += `; read old; echo "$old+new"`
	case empty:
		words = []string{"update"}
		script += "; read old"
	}
	line := append([]string{os.Getenv("RWGUARD")}, words...)
	return append(line, "--backend", s.backend.String(), path, "--", "/bin/sh", "-c", script)
}

// newContents returns what FILE holds if the subject has done its work.
func (s scenario) newContents(old string) string {
	switch {
	case s.action == empty:
		return ""
	case s.action == callWriteFile:
		return "new\n"
	case !s.replaces():
		return old
	case s.file == missing:
		return "+new\n"
	}
	return "old+new\n"
}
