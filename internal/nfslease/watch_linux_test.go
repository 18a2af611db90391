//go:build !portable

package nfslease

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

// What a real server does is in internal/dev/hosts. This is the clock alone, in a bubble.
func TestAlarmComesAtTwoThirdsOfTheLeaseAfterTheLastAnsweredProbeWasSent(t *testing.T) {
	const s = time.Second
	type event struct {
		at, sent time.Duration
		err      error
	}
	for name, c := range map[string]struct {
		events []event
		alarm  time.Duration
	}{
		"no answer":       {nil, 60 * s},
		"a slow answer":   {[]event{{50 * s, 9 * s, nil}}, 69 * s},
		"a short cut":     {[]event{{50 * s, 9 * s, nil}, {51 * s, 50 * s, nil}}, 110 * s},
		"the last chance": {[]event{{59 * s, 58 * s, nil}}, 118 * s},
		"a deleted file":  {[]event{{10 * s, 9 * s, verdict(unix.ESTALE)}}, 10 * s},
		"a refusal":       {[]event{{10 * s, 9 * s, verdict(unix.EACCES)}}, 60 * s},
		"a soft time-out": {[]event{{20 * s, 9 * s, unix.ETIMEDOUT}}, 60 * s},
		"a certain loss":  {[]event{{5 * s, 4 * s, ErrLost}}, 5 * s},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				now := func() time.Duration { return time.Since(began) }
				answers := make(chan answer)
				go func() {
					for _, e := range c.events {
						time.Sleep(e.at - now())
						answers <- answer{e.sent, e.err}
					}
				}()
				doubt := schedule{90 * s}.awaitDoubt(t.Context(), 0, answers, now)
				if !doubt || now() != c.alarm {
					t.Fatalf("%v at %v", doubt, now())
				}
			})
		})
	}
}

func TestNoAlarmComesAfterTheHold(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if (schedule{time.Hour}).awaitDoubt(ctx, bootTime(), nil, bootTime) {
		t.Fatal("an alarm")
	}
}
