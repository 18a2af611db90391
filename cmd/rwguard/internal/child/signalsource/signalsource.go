//go:build unix

// Package signalsource tells signals for our process group, such as Ctrl-C and
// kill(1) of a job, from those for this process alone. A command in the group
// has had the first kind already, and nothing in a signal says which kind it is.
//
// The sentinel is a cat(1) in our group with all signals blocked, so that /proc
// shows which were sent to it. Being another program, it is not hit by "pkill
// rwguard". It reads a pipe that only we can write to, and so never outlives us.
package signalsource

import (
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signals"
	"github.com/rwguard/rwguard/internal/procfs"
)

// A Sentinel notes the signals that are sent to our process group. The zero value knows nothing.
type Sentinel struct {
	pid  int
	pipe int
	seen signals.Set // by predecessors, and not yet asked about
	aged signals.Set // what it knew at the last ForgetStrays
}

// Start starts a sentinel, if this system can have one. It inherits any
// descriptor that is not close-on-exec. After any failure it knows nothing, and its caller guesses.
func Start() (s Sentinel) {
	var pipe [2]int
	if !procfs.Available || unix.Pipe(pipe[:]) != nil {
		return s
	}
	defer unix.Close(pipe[0])
	unix.CloseOnExec(pipe[0])
	unix.CloseOnExec(pipe[1])
	in := uintptr(pipe[0])
	signals.Blocking(^signals.Set(0), func() {
		s.pid, _ = syscall.ForkExec("/bin/cat", []string{"cat"}, &syscall.ProcAttr{Files: []uintptr{in, in, in}})
	})
	s.pipe = pipe[1]
	if s.pid == 0 {
		unix.Close(s.pipe)
	}
	return s
}

// Saw reports whether the group was sent sig, if that can be known, and forgets it.
// The kernel signals a group's newest members first, so the sentinel has it before we do.
func (s *Sentinel) Saw(sig syscall.Signal) (saw, known bool) {
	pending, known := s.pending()
	if pending.Has(sig) {
		// A pending signal cannot be cleared, so the next one needs a new sentinel.
		next := Start()
		later, _ := s.pending()
		next.seen = s.seen | pending | later
		s.Stop()
		*s = next
	}
	saw = s.seen.Has(sig)
	s.seen &^= signals.Of(sig)
	s.aged &^= signals.Of(sig)
	return saw, known || saw
}

// Peek returns all that the group was sent, and forgets nothing.
func (s *Sentinel) Peek() signals.Set {
	pending, _ := s.pending()
	return pending | s.seen
}

// ForgetStrays forgets signals that nobody has asked about since the last call. They
// were for the sentinel alone, as from "killall cat", and would swallow a real one.
func (s *Sentinel) ForgetStrays() {
	if known := s.Peek(); known&s.aged == 0 {
		s.aged = known
		return
	}
	next := Start()
	s.Stop()
	*s = next
}

func (s *Sentinel) pending() (_ signals.Set, ok bool) {
	if s.pid == 0 {
		return 0, false
	}
	status := procfs.Status(s.pid)
	mask := status("ShdPnd")
	pending, err := strconv.ParseUint(mask[max(len(mask)-16, 0):], 16, 64)
	if err != nil || status("PPid") != strconv.Itoa(os.Getpid()) || strings.HasPrefix(status("State"), "Z") {
		return 0, false
	}
	return signals.Set(pending), true
}

// Stop ends the sentinel's process and reaps it.
func (s *Sentinel) Stop() {
	if s.pid == 0 {
		return
	}
	// If we adopt orphans we may have reaped it, and its pid may be another's by now.
	if reaped, err := unix.Wait4(s.pid, nil, unix.WNOHANG, nil); reaped == 0 && err == nil {
		_ = unix.Kill(s.pid, unix.SIGKILL)
		for _, err = unix.Wait4(s.pid, nil, 0, nil); err == unix.EINTR; {
			_, err = unix.Wait4(s.pid, nil, 0, nil)
		}
	}
	unix.Close(s.pipe)
	s.pid = 0
}
