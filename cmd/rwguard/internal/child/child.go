// Package child runs one command so that, as far as a parent can manage it,
// nobody can tell that this process did not exec it.
package child

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"syscall"
)

// A Command is a program and its arguments, or with Shell one string for the system shell.
type Command struct {
	Args  []string
	Shell bool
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
		dieFrom(e.signal)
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

// Interruptibly calls wait, and cancels its context on a signal that would have
// killed the command. It then reports how that would have ended.
func (r *Runner) Interruptibly(wait func(context.Context)) (end End, signalled bool) {
	ctx, cancel := context.WithCancel(context.Background())
	caught := make(chan os.Signal, 1)
	go func() {
		defer close(caught)
		select {
		case sig := <-r.signals:
			cancel()
			caught <- sig
		case <-ctx.Done():
		}
	}()
	wait(ctx)
	cancel()
	sig, signalled := <-caught
	if !signalled {
		select {
		case sig = <-r.signals:
		default:
			return End{}, false
		}
	}
	return killedBy(sig.(syscall.Signal)), true
}
