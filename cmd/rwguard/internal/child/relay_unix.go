//go:build unix

package child

import (
	"cmp"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// Go's runtime hands us signals late, and by number rather than in the order
	// sent. These pauses make us miss a stop rather than a SIGCONT, without
	// which the lock would be held for ever.
	reorderWindow = 3 * time.Millisecond
	stopDelay     = 10 * time.Millisecond

	witnessCheckInterval = time.Second
)

// relay passes on the signals that the command has not had already.
func (r *Runner) relay() {
	checks := time.Tick(witnessCheckInterval)
	for {
		select {
		case sig := <-r.signals:
			r.whileRunning(func() { r.pass(sig.(syscall.Signal)) })
		case <-checks:
			r.whileRunning(r.witness.forgetStrays)
		}
	}
}

func (r *Runner) whileRunning(do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pid != 0 {
		do()
	}
}

var stopSignals = []syscall.Signal{unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU}

func (r *Runner) pass(sig syscall.Signal) {
	stops := slices.Contains(stopSignals, sig)
	if !r.commandGot(sig) {
		// A SIGCONT to the group also wipes a stop from the witness's memory.
		if stops && (time.Since(r.continued) < reorderWindow || r.witness.has(unix.SIGCONT)) {
			return
		}
		_ = unix.Kill(r.pid, sig) // it may have ended, or become another user's
	}
	switch {
	case stops:
		r.stopAsked = sig
		r.stopSoon()
	case sig == unix.SIGCONT:
		r.stopAsked, r.continued = 0, time.Now()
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
	r.whileRunning(func() { r.stoppedBy = by })
	r.stopSoon()
}

func (r *Runner) stopSoon() {
	time.AfterFunc(stopDelay, func() { r.whileRunning(r.stopWithCommand) })
}

// stopWithCommand shows a shell that its job has stopped. If somebody stopped
// only the command, they will continue only the command. We must stay awake
// then, unless we lead a terminal's job, which its shell will continue.
func (r *Runner) stopWithCommand() {
	if r.stoppedBy == 0 {
		return
	}
	group, _ := unix.Getpgid(0)
	asked := r.stopAsked != 0 || r.witness.has(stopSignals...)
	if !asked && (group != os.Getpid() || !inForeground()) {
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
