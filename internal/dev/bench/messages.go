//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"time"
)

// statusBusy is what rwguard exits with when it does not get the lock.
const statusBusy = 75

// lockArgument stands in a command for the lock's path, which is new in every round.
const lockArgument = "FILE"

func (c command) on(lock string) command {
	c = slices.Clone(c)
	c[slices.Index(c, lockArgument)] = lock
	return c
}

// A messageKind is one message, and the crowds that show its cost.
type messageKind struct {
	name              string
	limit             float64 // of loud's time over quiet's, on sysv
	text              string  // occurs once in each message
	refused           bool    // the crowd is behind a holder, and nobody gets in
	loud, quiet, peer command
}

// A throng is many copies of one command.
type throng struct {
	member command
	holder command // nil for none
	loud   bool
}

type throngSample struct {
	took     time.Duration
	messages int
}

func messageKinds(rwguard, noticer, flock, backend string, timeout time.Duration) []messageKind {
	const file = lockArgument
	seconds := fmt.Sprint(timeout.Seconds())
	busy := fmt.Sprint(statusBusy)
	return []messageKind{{
		name: "waiting notices, -v", limit: 1.25, text: "rwguard: waiting for ",
		loud:  command{rwguard, "write", "-v", file, "--", "sleep", ".01"},
		quiet: command{rwguard, "write", "-q", file, "--", "sleep", ".01"},
		peer:  command{flock, file, "sleep", ".01"},
	}, {
		name: "waiting notices, WithWaitNotice", limit: 1.25, text: "noticer: waiting for ",
		loud:  command{noticer, "-backend", backend, "-notice", file},
		quiet: command{noticer, "-backend", backend, file},
		peer:  command{flock, file, "sleep", ".01"},
	}, {
		name: "time-outs, -w", limit: 1.25, text: "rwguard: timed out ", refused: true,
		loud:  command{rwguard, "write", "-w", seconds, file, "--", "true"},
		quiet: command{rwguard, "write", "-q", "-w", seconds, file, "--", "true"},
		peer:  command{flock, "-E", busy, "-w", seconds, file, "true"},
	}, {
		name: "busy messages, -n", limit: 2.5, text: " is busy", refused: true,
		loud:  command{rwguard, "write", "-n", file, "--", "true"},
		quiet: command{rwguard, "write", "-q", "-n", file, "--", "true"},
		peer:  command{flock, "-E", busy, "-n", file, "true"},
	}}
}

// throngs returns the crowd with messages, the one without, and that of flock(1).
func (k messageKind) throngs(rwguard, flock string) []throng {
	var holder, peerHolder command
	if k.refused {
		const script = sayInside + "exec cat"
		holder = command{rwguard, "write", lockArgument, "--", "sh", "-c", script}
		peerHolder = command{flock, lockArgument, "sh", "-c", script}
	}
	return []throng{{k.loud, holder, true}, {k.quiet, holder, false}, {k.peer, peerHolder, false}}
}

// messages starts a crowd as fast as it can, and times it from the first start
// to the last end: with messages, without them, and with flock(1). A wrong exit
// status or a wrong number of messages fails the row, since a crowd that says
// nothing would meet every target.
func (b *bench) messages(ctx context.Context) (f findings, err error) {
	rwguard, flock, err := b.lockCommands(ctx)
	if err != nil {
		return f, err
	}
	noticer, err := b.build(ctx, "internal/dev/bench/noticer")
	if err != nil {
		return f, err
	}
	backends := []string{"sysv", "flock"}
	if b.backend != "" {
		backends = []string{b.backend}
	}
	size := cmp.Or(b.crowdSize, amount(b, 300))
	timeout := amount(b, 2*time.Second)

	f.note = fmt.Sprintf("Crowds of %d, from the first start to the last end. The time-out is %v. Only those who wait for a second print a waiting notice.", size, timeout)
	f.figures.add("crowd", "rounds", "with messages", "without", "ratio", "messages", "flock(1)")
	for _, backend := range backends {
		judged := backend == "sysv"
		usual := 1 // more for figures without a target would double the row's time
		if judged {
			usual = 3
		}
		rounds := cmp.Or(b.roundCount, b.rounds(usual))
		for _, k := range messageKinds(rwguard, noticer, flock, backend, timeout) {
			name := backend + ": " + k.name
			samples, err := interleave(ctx, rounds, k.throngs(rwguard, flock), func(t throng) (throngSample, error) {
				return withParty(ctx, rwguard, backend, func(p *party) (throngSample, error) {
					return b.timeThrong(p, k, t, size)
				})
			})
			if err != nil {
				return f, fmt.Errorf("%s: %w", name, err)
			}
			took := column(samples, func(rounds []throngSample) time.Duration {
				return medianOf(rounds, func(s throngSample) time.Duration { return s.took })
			})
			loud, quiet, peer := took[0], took[1], took[2]
			printed := medianOf(samples[0], func(s throngSample) int { return s.messages })
			cost := ratio(loud, quiet)
			f.figures.add(name, rounds, loud, quiet, times(cost), printed, peer)
			if judged {
				f.judge(fmt.Sprintf("%s: at most %g× as long as without", name, k.limit), times(cost), cost <= k.limit)
			} else {
				f.report(name, times(cost))
			}
		}
	}
	return f, nil
}

// timeThrong runs size members of t, and checks what they did.
func (b *bench) timeThrong(p *party, k messageKind, t throng, size int) (s throngSample, err error) {
	status := 0
	release := func() error { return nil }
	if k.refused {
		status = statusBusy
		if release, err = p.hold(t.holder.on(p.lock)); err != nil {
			return s, err
		}
	}
	s.took, err = p.runCrowd(t.member.on(p.lock), size, status)
	err = cmp.Or(err, release())
	if err != nil {
		return s, err
	}
	if s.messages, err = p.count(k.text); err != nil {
		return s, err
	}
	least, most := 1, size
	switch {
	case !t.loud:
		least, most = 0, 0
	case k.refused:
		least = size
	case b.quick:
		least = 0 // in so small a crowd nobody waits for a second
	}
	if s.messages < least || s.messages > most {
		return s, fmt.Errorf("%d of %q printed %d messages, want %d to %d", size, t.member, s.messages, least, most)
	}
	return s, nil
}

// hold returns when holder is inside. It stays there until its input ends.
func (p *party) hold(holder command) (release func() error, err error) {
	input, feed, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	member, err := p.start(holder, input, nil)
	if err == nil {
		err = p.awaitInside()
	}
	if err != nil {
		feed.Close()
		return nil, err
	}
	return func() error {
		feed.Close()
		return p.finish(0, member)
	}, nil
}

func (p *party) runCrowd(c command, size, status int) (took time.Duration, err error) {
	crowd := make([]*exec.Cmd, size)
	start := time.Now()
	for i := range crowd {
		if crowd[i], err = p.start(c, nil, nil); err != nil {
			return 0, err
		}
	}
	err = p.finish(status, crowd...)
	return time.Since(start), err
}
