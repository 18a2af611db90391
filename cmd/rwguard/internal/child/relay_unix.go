//go:build unix

package child

import (
	"cmp"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signals"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signalsource"
	"github.com/rwguard/rwguard/internal/procfs"
)

// Signals reach us late, and not always in the order sent. These pauses make us
// miss a stop rather than a SIGCONT, without which the lock would be held for ever.
const (
	reorderWindow = 3 * time.Millisecond
	stopDelay     = 10 * time.Millisecond
)

// tidyInterval is how often signals that came to nothing are forgotten. Tests shorten it.
var tidyInterval = time.Second

// A relay passes on the signals that a running command has not had already, and stops when it does.
type relay struct {
	*Runner
	pid       int
	adopts    bool // orphans, which it must reap
	sentinel  signalsource.Sentinel
	stoppedBy syscall.Signal // the command's last stop, if not yet acted on; it may be over
	stopAsked syscall.Signal // the last request to stop, until a SIGCONT
	askedAt   time.Time
	stopAt    time.Time // when to stop with the command, or zero
}

// relayTo returns when the command has ended.
func (runner *Runner) relayTo(pid int, adopts bool) (End, error) {
	r := relay{Runner: runner, pid: pid, adopts: adopts, sentinel: signalsource.Start()}
	defer r.sentinel.Stop()
	// The command has inherited that these are ignored, but is free to handle them.
	signals.Catch(r.ignored &^ signals.Of(unix.SIGPIPE, unix.SIGPROF))
	for sig := range r.deferred.All() {
		r.pass(sig)
	}
	tidyAt := time.Now().Add(tidyInterval)
	for {
		end, ended, err := r.reap()
		if ended {
			return end, err
		}
		wakeAt := cmp.Or(r.stopAt, tidyAt)
		sig := signals.Next(max(time.Until(wakeAt), 0))
		switch {
		case sig == unix.SIGCHLD || sig == unix.SIGPIPE:
		case sig != 0:
			r.pass(sig)
		case !r.stopAt.IsZero():
			r.stopAt = time.Time{}
			r.stopWithCommand()
		default:
			r.tidy()
			tidyAt = time.Now().Add(tidyInterval)
		}
	}
}

// reap takes note of what has happened to the command.
func (r *relay) reap() (_ End, ended bool, _ error) {
	awaited := r.pid
	if r.adopts {
		awaited = -1
	}
	for {
		var status unix.WaitStatus
		changed, err := unix.Wait4(awaited, &status, unix.WNOHANG|unix.WUNTRACED, nil)
		switch {
		case err == unix.EINTR:
		case err != nil:
			// The command may still be running, so this must not pass for an exit.
			return killedBy(unix.SIGKILL), true, os.NewSyscallError("waiting for the command", err)
		case changed == 0:
			return End{}, false, nil
		case changed == r.pid:
			if end, ended := ending(status); ended {
				return end, true, nil
			}
			r.stoppedBy = status.StopSignal()
			r.stopAt = time.Now().Add(stopDelay)
		}
	}
}

func (r *relay) tidy() {
	r.sentinel.ForgetStrays()
	if time.Since(r.askedAt) > tidyInterval {
		r.stopAsked = 0 // the command has declined
	}
}

func (r *relay) pass(sig syscall.Signal) {
	stops := signals.Stops.Has(sig)
	if target, needed := r.recipient(sig); needed {
		// A SIGCONT to the group also wipes a stop from the sentinel's memory.
		if stops && (time.Since(r.continued) < reorderWindow || r.sentinel.Peek().Has(unix.SIGCONT)) {
			return
		}
		_ = unix.Kill(target, sig) // it may have ended, or become another user's
	}
	now := time.Now()
	switch {
	case stops:
		r.stopAsked = sig
		r.askedAt = now
		r.stopAt = cmp.Or(r.stopAt, now.Add(stopDelay))
	case sig == unix.SIGCONT:
		r.stopAsked = 0
		r.continued = now
	}
}

// recipient returns whom to pass sig on to, unless the command has had it.
func (r *relay) recipient(sig syscall.Signal) (target int, needed bool) {
	toGroup, known := r.sentinel.Saw(sig)
	if !known {
		// Assume that what a terminal can send came from the terminal.
		toGroup = signals.Of(unix.SIGINT, unix.SIGQUIT, unix.SIGTSTP, unix.SIGWINCH).Has(sig) && foreground() == groupOf(0)
	}
	group := groupOf(r.pid)
	switch {
	case toGroup && group == groupOf(0):
		return 0, false
	case toGroup && group == r.pid:
		return -r.pid, true // had it been the job's leader, its group would be the job
	}
	return r.pid, true
}

// stopWithCommand shows a shell that its job has stopped. If somebody stopped
// only the command, they will continue only the command. We must stay awake
// then, unless we lead a terminal's job, which its shell will continue.
func (r *relay) stopWithCommand() {
	if r.stoppedBy == 0 {
		return
	}
	ours, commands, front := groupOf(0), groupOf(r.pid), foreground()
	asked := r.stopAsked != 0 || r.sentinel.Peek()&signals.Stops != 0
	if !asked && (ours != os.Getpid() || front != ours && front != commands) {
		return
	}
	sig := r.stoppedBy
	if sig == unix.SIGSTOP {
		sig = cmp.Or(r.stopAsked, unix.SIGTSTP)
	}
	stopped := signals.StopIf(sig, r.stillStopped)
	if stopped {
		r.stopAsked = 0
		// A command such as a shell had taken the terminal, and "fg" has given it to us.
		if front == commands && front != ours && foreground() == ours {
			// If that fails, the command stops when it next reads the terminal, as any background job does.
			onTerminal(func(tty int) { _ = unix.IoctlSetPointerInt(tty, unix.TIOCSPGRP, commands) })
		}
	}
	r.stoppedBy = 0
}

// stillStopped reports true unless the command is known to have been continued.
func (r *relay) stillStopped() bool {
	state := procfs.Status(r.pid)("State")
	return state == "" || strings.HasPrefix(state, "T")
}

func groupOf(pid int) int {
	group, _ := unix.Getpgid(pid) // no group's number if pid has ended
	return group
}

// foreground returns the process group that has the controlling terminal, or zero.
func foreground() (group int) {
	onTerminal(func(tty int) { group, _ = foregroundGroup(tty) })
	return group
}

func onTerminal(do func(tty int)) {
	if tty, err := unix.Open("/dev/tty", os.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0); err == nil {
		defer unix.Close(tty)
		do(tty)
	}
}
