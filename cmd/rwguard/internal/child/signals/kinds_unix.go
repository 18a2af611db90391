//go:build unix

package signals

import (
	"os/signal"

	"golang.org/x/sys/unix"
)

var (
	// Fatal signals end a process that does not handle them. SIGPIPE is left out.
	Fatal = systemFatal | Of(unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2,
		unix.SIGALRM, unix.SIGABRT, unix.SIGVTALRM, unix.SIGXCPU, unix.SIGXFSZ) | faults
	// Stops are the signals that stop a process and can be caught.
	Stops = Of(unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU)

	faults = Of(unix.SIGBUS, unix.SIGFPE, unix.SIGILL, unix.SIGSEGV, unix.SIGSYS, unix.SIGTRAP)
)

// Inherit ignores again the signals that were ignored when this process started,
// so that its children do. It returns them, and those that were blocked. Call it
// before anything else here.
func Inherit() (ignored, blocked Set) {
	ignored, blocked = atStart()
	for sig := range Fatal.All() {
		if signal.Ignored(sig) {
			ignored |= Of(sig)
		}
	}
	// Ignoring these would lose a child's status, or stall the runtime.
	ignored &^= Of(unix.SIGCHLD, unix.SIGURG)
	for sig := range ignored.All() {
		signal.Ignore(sig)
	}
	return ignored, blocked
}
