//go:build unix

package child

import (
	"cmp"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"
)

// relay passes on the signals that the command has not had already.
func (r *Runner) relay() {
	for sig := range r.signals {
		r.pass(sig.(syscall.Signal))
	}
}

func (r *Runner) pass(sig syscall.Signal) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pid == 0 {
		return
	}
	if !r.commandGot(sig) {
		_ = unix.Kill(r.pid, sig) // it may have ended, or become another user's
	}
	switch sig {
	case unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU:
		r.stopAsked = sig
		r.stopWithCommand()
	case unix.SIGCONT:
		r.stopAsked = 0
	}
}

// commandGot reports whether sig went to the whole process group, and the command is in it.
func (r *Runner) commandGot(sig syscall.Signal) bool {
	toGroup, known := r.witness.saw(sig)
	if !known {
		// Assume that what a terminal can send came from the terminal.
		toGroup = (sig == unix.SIGINT || sig == unix.SIGQUIT || sig == unix.SIGTSTP || sig == unix.SIGWINCH) && inForeground()
	}
	group, _ := unix.Getpgid(r.pid)
	ours, _ := unix.Getpgid(0)
	return toGroup && group == ours
}

func (r *Runner) commandStopped(by syscall.Signal) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stoppedBy = by
	r.stopWithCommand()
}

// stopWithCommand shows a shell that its job has stopped. If somebody stopped
// only the command, away from a terminal, they will continue only the command:
// we must stay awake then, or the lock would never be released.
func (r *Runner) stopWithCommand() {
	if r.stoppedBy == 0 || r.stopAsked == 0 && !inForeground() {
		return
	}
	sig := r.stoppedBy
	if sig == unix.SIGSTOP {
		sig = cmp.Or(r.stopAsked, unix.SIGTSTP)
	}
	if stopWhileStopped(r.pid, sig) {
		r.stopAsked = 0
	}
	r.stoppedBy = 0
	signal.Notify(r.signals, sig)
}

// inForeground reports whether our process group has the controlling terminal.
func inForeground() bool {
	tty, err := unix.Open("/dev/tty", os.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(tty)
	foreground, err := foregroundGroup(tty)
	ours, _ := unix.Getpgid(0)
	return err == nil && foreground == ours
}
