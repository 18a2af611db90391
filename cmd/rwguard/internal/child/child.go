// Package child runs one command so that, as far as a parent can manage it,
// nobody can tell that this process did not exec it.
package child

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"syscall"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signals"
)

// A Command is a program and its arguments, or with Shell one string for the system shell.
type Command struct {
	Args  []string
	Shell bool

	// Stdin and Stdout, if set, stand in for this process's own. Run closes them
	// once the command has started or failed to, so that a pipe ends with the command.
	Stdin, Stdout *os.File

	// KeepOpen are inherited descriptors that this process still needs. It leaves the others to the command.
	KeepOpen []int

	// Tree, if set, can stop the command and its descendants.
	Tree *Tree
}

func (c Command) closeFiles() {
	c.Stdin.Close() // of nil, an error and no more
	c.Stdout.Close()
}

// An End is how a process ends: by a signal, or else with a status.
type End struct {
	status int
	signal syscall.Signal
}

// Status returns the End of a process that exits with the given status.
func Status(status int) End { return End{status: status} }

func killedBy(sig syscall.Signal) End { return End{status: 128 + int(sig), signal: sig} }

// Killed reports whether the End is by a signal.
func (e End) Killed() bool { return e.signal != 0 }

// Exit ends this process that way. A shell can tell death by a signal from the
// status 128+n: it stops a loop, for one, only if Ctrl-C killed the command.
func (e End) Exit() {
	if e.Killed() {
		signals.Die(e.signal)
	}
	os.Exit(e.status)
}

// A StartError says why a command could not be started.
type StartError struct {
	Name string
	Err  error
}

func (e *StartError) Error() string { return e.Name + ": " + e.Err.Error() }

// NotFound reports whether there is no such command.
func (e *StartError) NotFound() bool {
	return errors.Is(e.Err, fs.ErrNotExist) || errors.Is(e.Err, exec.ErrNotFound)
}

// Stderr is standard error for this process's own messages. Under "stty tostop"
// they pass from the background too: a message must not stop a job that holds
// or awaits a lock, and with SIGTTOU caught the write would restart for ever.
var Stderr io.Writer = unstoppable{}

type unstoppable struct{}

func (unstoppable) Write(text []byte) (n int, err error) {
	signals.WithoutTTOU(func() { n, err = os.Stderr.Write(text) })
	return n, err
}

// watch calls wait, and shows ends each signal that is caught meanwhile. If it
// says so, the wait's context is cancelled.
func watch(wait func(context.Context), ends func(syscall.Signal) bool) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	done := make(chan struct{})
	go func() {
		defer close(done)
		for sig := signals.Next(-1); sig != 0; sig = signals.Next(-1) {
			if ends(sig) {
				cancel()
			}
		}
	}()
	wait(ctx)
	signals.Wake()
	<-done
}
