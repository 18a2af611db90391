//go:build unix

package child

import (
	"cmp"
	"context"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signals"
)

// Interruptibly calls wait, and cancels its context on a signal that would have
// killed or stopped the command. It then calls giveBack, which must release
// whatever wait got. After a fatal signal it reports how the command would have
// ended. After a stop it stops this process, and starts again when continued.
func (r *Runner) Interruptibly(wait func(context.Context), giveBack func()) (end End, signalled bool) {
	r.catch()
	var fatal, stop syscall.Signal
	// note reports whether sig ends the wait.
	note := func(sig syscall.Signal) bool {
		switch {
		case sig == unix.SIGCONT:
			stop, r.continued = 0, time.Now()
		case r.ignored.Has(sig): // caught since Run, for a command that has ended
		case r.blocked.Has(sig):
			r.deferred |= signals.Of(sig)
		case signals.Fatal.Has(sig):
			fatal = cmp.Or(fatal, sig)
			return true
		case signals.Stops.Has(sig) && time.Since(r.continued) > reorderWindow:
			stop = sig
			return true
		}
		return false
	}
	// stillStopping looks at the signals that come within the timeout.
	stillStopping := func(timeout time.Duration) bool {
		for deadline := time.Now().Add(timeout); stop != 0 && fatal == 0; {
			sig := signals.Next(max(time.Until(deadline), 0))
			if sig == 0 {
				return true
			}
			note(sig)
		}
		return false
	}
	for fatal == 0 {
		interrupted := false
		watch(wait, func(sig syscall.Signal) bool {
			interrupted = note(sig) || interrupted
			return interrupted
		})
		if !interrupted {
			return End{}, false
		}
		giveBack()
		if stillStopping(stopDelay) && signals.StopIf(stop, func() bool { return stillStopping(0) }) {
			// Await the SIGCONT, if any: "kill %1" comes with it, and it overtakes no stop.
			stillStopping(10 * stopDelay)
			stop, r.continued = 0, time.Time{}
		}
	}
	return killedBy(fatal), true
}
