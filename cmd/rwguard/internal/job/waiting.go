package job

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/timeout"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/rwfile"
)

// silentWait is how long a wait goes unmentioned.
const silentWait = time.Second

// A wait is a job's wait for its lock, across any number of suspensions.
type wait struct {
	job       *Job
	start     time.Time
	announcer *announcer
}

func (j *Job) newWait() *wait {
	start := time.Now()
	return &wait{job: j, start: start, announcer: &announcer{start: start, interval: noticeInterval, describe: j.describeLock}}
}

// notice returns the option, if any, that says what a long wait for path is for.
func (w *wait) notice(path string) []rwfile.Option {
	if !w.speaks() {
		return nil
	}
	announce := func(s rwfile.Status) { w.announcer.announce(path, w.job.describe(s)) }
	return []rwfile.Option{rwfile.WithWaitNotice(silentWait, announce)}
}

// speaks reports whether a long wait is to be mentioned.
func (w *wait) speaks() bool { return !w.job.quiet && (w.job.verbose || child.IsTerminal(os.Stderr)) }

// A request is what a job wants locked: its files, or a descriptor.
type request interface {
	lock(ctx context.Context) error // waits until ctx ends
	try() error                     // does not wait
	giveBack()                      // deals with a lock that was granted just as a signal came
}

// forLock takes the lock that r asks for, and heeds signals meanwhile. If one
// ends the wait, signalled is set, and end is how this process should end.
func (w *wait) forLock(runner *child.Runner, r request) (end child.End, signalled bool, err error) {
	// After Ctrl-Z and "fg", take is called again.
	take := func(ctx context.Context) { err = w.take(ctx, r) }
	giveBack := func() {
		if err == nil {
			r.giveBack()
		}
		// A cancelled wait may yet be granted, and a stopped process would keep that lock.
		filelock.EndCancelledWaits()
	}
	end, signalled = runner.Interruptibly(take, giveBack)

	// A cancelled wait at a turnstile that we overtook would make us seem to be waiting still.
	filelock.EndCancelledWaits()
	if signalled {
		return end, true, nil
	}
	if err == nil {
		w.reportSuccess()
	}
	return end, false, err
}

// take waits for the lock as long as --nonblock and --timeout allow.
func (w *wait) take(ctx context.Context, r request) error {
	if w.job.nonblock {
		return r.try()
	}
	w.announcer.begin()
	defer w.announcer.end()
	ctx, cancel := timeout.Limit(ctx, w.start, w.job.timeout)
	defer cancel()
	err := r.lock(ctx)
	if !errors.Is(err, context.DeadlineExceeded) {
		return err
	}

	// A very short timeout can run out before a free lock has been tried.
	tryErr := r.try()
	if errors.Is(tryErr, rwfile.ErrBusy) {
		return err
	}
	return tryErr
}

// reportSuccess tells whoever has heard of the wait, or asked to, that it is over.
func (w *wait) reportSuccess() {
	if w.job.nonblock {
		return
	}
	if w.announcer.hasSpoken() || w.job.verbose {
		cli.Say("got the lock after %.3fs", time.Since(w.start).Seconds())
	}
}
