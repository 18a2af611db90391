//go:build !portable

package nfslease

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/procfs"
)

// A schedule says when to act, counted from when the last answered probe was sent.
// The server's lease cannot have begun before that.
type schedule struct{ lease time.Duration }

func (s schedule) probeAfter() time.Duration { return s.lease / 10 }
func (s schedule) alarmAfter() time.Duration { return s.lease * 2 / 3 }
func (s schedule) stopBefore() time.Duration { return s.lease * 9 / 10 }

// lastChance is the last part of alarmAfter. It begins only when this process runs, so
// that one which was suspended, as by Ctrl-Z, does not take its own silence for the server's.
func (s schedule) lastChance() time.Duration { return s.lease / 20 }

// usualLease is the default of Linux's server.
const usualLease = 90 * time.Second

// Watch calls alarm once f's lock is lost or in doubt, unless ctx is done first. It does not block.
func Watch(ctx context.Context, f *filelock.File, alarm func()) Terms {
	p, unseen := proberOf(f)
	if p == nil {
		return Terms{Unseen: unseen}
	}
	if p.unlisted {
		// It may have no lease at all, and then silence is no reason for an alarm.
		return Terms{Unseen: errors.New("its mount is not in the mount table")}
	}
	// A probe can outlast the hold, so it must not use a descriptor that the hold will close.
	own, err := unix.FcntlInt(uintptr(p.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return Terms{Unseen: fmt.Errorf("its descriptor cannot be copied: %w", err)}
	}
	p.fd = own

	s := schedule{procfs.LeaseOf(own)}
	if s.lease == 0 {
		s.lease = usualLease
		unseen = errors.New("the kernel does not tell the server's lease, so it is taken to be 90 seconds")
	}

	renewed := bootTime() - f.HeldFor() // by taking the lock
	ctx, stop := context.WithCancel(ctx)
	answers := make(chan answer)
	go func() {
		defer unix.Close(own) // nothing was written through it, so an error loses nothing
		s.keepProbing(ctx, p.probe, answers)
	}()
	go func() {
		defer stop()
		if s.awaitDoubt(ctx, renewed, answers, bootTime) {
			alarm()
		}
	}()
	return Terms{Grace: s.stopBefore() - s.alarmAfter(), Unseen: unseen}
}

// An answer is the result of one probe.
type answer struct {
	sent time.Duration // by bootTime
	err  error
}

// keepProbing has a goroutine of its own, because a probe blocks while the host is cut off.
func (s schedule) keepProbing(ctx context.Context, probe func() error, answers chan<- answer) {
	for {
		a := answer{sent: bootTime()}
		a.err = probe()
		select {
		case answers <- a:
		case <-ctx.Done():
			return
		}
		if err := filelock.Sleep(ctx, a.sent+s.probeAfter()-bootTime()); err != nil {
			return // ctx is done
		}
	}
}

// awaitDoubt returns when the lock is lost or in doubt, or with false when ctx is done.
func (s schedule) awaitDoubt(ctx context.Context, renewed time.Duration, answers <-chan answer, now func() time.Duration) (doubt bool) {
	for {
		left := renewed + s.alarmAfter() - s.lastChance() - now()
		overdue := left <= 0
		pause := min(left, s.probeAfter()) // a timer does not count the machine's sleep, so look again soon
		if overdue {
			pause = s.lastChance()
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pause):
			if overdue {
				return true
			}
		case a := <-answers:
			// Any other error counts as silence: the alarm comes unless a later probe succeeds.
			switch a.err {
			case ErrLost:
				return true
			case nil:
				renewed = max(renewed, a.sent)
			}
		}
	}
}

// bootTime goes on while the machine is suspended, as the server's lease does.
func bootTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // every kernel that Go runs on has this clock
	return time.Duration(now.Nano())
}
