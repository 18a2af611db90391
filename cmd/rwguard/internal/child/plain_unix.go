//go:build unix

package child

import (
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signals"
)

// This file runs a command as a C program would that never thinks of signals.

// StopCatching lets signals act on this process as they did when it started.
func (r *Runner) StopCatching() {
	acting := (signals.Fatal | signals.Stops | signals.Of(unix.SIGPIPE)) &^ r.ignored
	if blocked := acting & r.blocked; blocked != 0 {
		signals.Catch(blocked) // the runtime's threads do not keep them all blocked
	}
	signals.Default(acting&^r.blocked, r.actOnCaught)
}

// actOnCaught lets the signals act that have been caught since the wait ended.
func (r *Runner) actOnCaught() {
	if !r.catching {
		return
	}
	r.catching = false
	var stop syscall.Signal
	stopping := func() bool {
		for sig := signals.Next(0); sig != 0; sig = signals.Next(0) {
			switch {
			case sig == unix.SIGCONT:
				stop = 0
			case r.blocked.Has(sig):
			case signals.Stops.Has(sig):
				stop = sig
			case signals.Fatal.Has(sig):
				killedBy(sig).Exit()
			}
		}
		return stop != 0
	}
	if stopping() {
		signals.StopIf(stop, stopping)
	}
}

// Exec replaces this process with a command, or returns a [*StartError].
func (r *Runner) Exec(args []string) error {
	return r.launch(args, func(path string, args []string) error { return syscall.Exec(path, args, os.Environ()) })
}

// RunPlainly runs a command to its end and passes no signal on. It returns the
// status as a shell would show it. If the command does not start, the error is a [*StartError].
func (r *Runner) RunPlainly(args []string) (int, error) {
	stdio := []uintptr{0, 1, 2}
	for fd := range stdio {
		if !Inheritable(fd) {
			stdio[fd] = ^uintptr(0) // closed
		}
	}
	pid, err := r.fork(args, &syscall.ProcAttr{Env: os.Environ(), Files: stdio})
	if err != nil {
		return 0, err
	}
	var status unix.WaitStatus
	for err = unix.EINTR; err == unix.EINTR; {
		_, err = unix.Wait4(pid, &status, 0, nil)
	}
	end, _ := ending(status)
	return end.status, os.NewSyscallError("waiting for the command", err)
}

// Inheritable reports whether fd is open and survives an exec. That tells the
// caller's descriptors from ours, since all that Go opens is close-on-exec.
// The call fails only if fd is not open.
func Inheritable(fd int) bool {
	flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
	return err == nil && flags&unix.FD_CLOEXEC == 0
}
