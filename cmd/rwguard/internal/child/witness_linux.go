package child

import (
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// A witness tells signals for our process group, such as Ctrl-C and kill(1) of
// a job, from those for us alone. The command has had the first kind already,
// and nothing in a signal says which kind it is.
//
// It is a cat(1) in our group with all signals blocked, so that /proc shows
// which were sent to it. Being another program, it is not hit by "pkill
// rwguard". It reads a pipe that only we can write to, and so never outlives us.
type witness struct {
	pid  int // zero if there is none
	pipe int
	seen uint64 // by predecessors, and not yet asked about
	aged uint64 // what it knew at the last forgetStrays
}

func startWitness() witness {
	var pipe [2]int
	if unix.Pipe2(pipe[:], unix.O_CLOEXEC) != nil {
		return witness{}
	}
	defer unix.Close(pipe[0])
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer setMask(^uint64(0))()
	in := uintptr(pipe[0])
	pid, err := syscall.ForkExec("/bin/cat", []string{"cat"}, &syscall.ProcAttr{Files: []uintptr{in, in, in}})
	if err != nil {
		unix.Close(pipe[1])
		return witness{}
	}
	return witness{pid: pid, pipe: pipe[1]}
}

// saw reports whether the group was sent sig, if that can be known.
// The kernel signals a group's newest members first, so the witness has it before we do.
func (w *witness) saw(sig syscall.Signal) (saw, known bool) {
	pending, known := w.pending()
	if pending&bit(sig) != 0 {
		// A pending signal cannot be cleared, so the next one needs a new witness.
		next := startWitness()
		later, _ := w.pending()
		next.seen = w.seen | pending | later
		w.stop()
		*w = next
	}
	saw = w.seen&bit(sig) != 0
	w.seen &^= bit(sig)
	w.aged &^= bit(sig)
	return saw, known || saw
}

// has is like saw for any of signals, but forgets nothing.
func (w *witness) has(signals ...syscall.Signal) bool {
	pending, _ := w.pending()
	return slices.ContainsFunc(signals, func(sig syscall.Signal) bool { return (pending|w.seen)&bit(sig) != 0 })
}

// forgetStrays forgets signals that we have not had since the last call. They
// were for the witness alone, as from "killall cat", and would swallow a real one.
func (w *witness) forgetStrays() {
	pending, _ := w.pending()
	if known := pending | w.seen; known&w.aged == 0 {
		w.aged = known
		return
	}
	next := startWitness()
	w.stop()
	*w = next
}

func (w *witness) pending() (signals uint64, ok bool) {
	if w.pid == 0 {
		return 0, false
	}
	status := procStatus(w.pid)
	mask := status["ShdPnd"]
	signals, err := strconv.ParseUint(mask[max(len(mask)-16, 0):], 16, 64)
	if err != nil || status["PPid"] != strconv.Itoa(os.Getpid()) || strings.HasPrefix(status["State"], "Z") {
		return 0, false
	}
	return signals, true
}

func (w *witness) stop() {
	if w.pid == 0 {
		return
	}
	// As a container's first process we may have reaped it, and its pid may be another's by now.
	if reaped, err := unix.Wait4(w.pid, nil, unix.WNOHANG, nil); reaped == 0 && err == nil {
		_ = unix.Kill(w.pid, unix.SIGKILL)
		for _, err = unix.Wait4(w.pid, nil, 0, nil); err == unix.EINTR; {
			_, err = unix.Wait4(w.pid, nil, 0, nil)
		}
	}
	unix.Close(w.pipe)
	w.pid = 0
}

// procStatus returns the fields of /proc/PID/status, or none.
func procStatus(pid int) map[string]string {
	text, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/status")
	fields := make(map[string]string)
	for row := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(row, ":")
		fields[name] = strings.TrimSpace(value)
	}
	return fields
}
