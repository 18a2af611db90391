//go:build linux

package main

import (
	"context"
	"fmt"
	"time"

	"github.com/rwguard/rwguard/internal/dev/load"
)

// These put the workers of one lock in different queues.
var (
	apart = load.Kind{Name: "an IPC namespace each", Open: fifo.Open, Apart: true}
	mixed = load.Kind{Name: "readers on sysv, writers on flock", Open: fifo.Open, Writers: flockBackend.Name}

	workerKinds = append([]load.Kind{apart, mixed}, kinds...)
)

// betweenQueues has one process that pauses 5 to 15 ms between its holds, among
// busy ones of the other mode. Its wait is counted in their median hold.
func (b *bench) betweenQueues(ctx context.Context) (f findings, err error) {
	const hold = 2 * time.Millisecond
	lone, duration := load.Group{Count: 1, Hold: hold, Pause: 10 * time.Millisecond}, amount(b, 2500*time.Millisecond)
	writer := load.Load{Readers: load.Group{Count: 8, Hold: hold}, Writers: lone, Duration: duration}
	reader := load.Load{Readers: lone, Writers: load.Group{Count: 4, Hold: hold}, Duration: duration}
	rounds, contenders := b.rounds(3), []load.Kind{apart, mixed, gofrs}

	f.note = roundsNote(rounds, writer) + " The one who is timed pauses 5 to 15 ms between holds."
	f.figures.add("who", "lock", "entries/s", "measured hold", "median wait", "p99 wait", "p99 in holds", "rounds starved")
	for _, l := range []load.Load{writer, reader} {
		figures, err := contend(ctx, rounds, contenders, l)
		if err != nil {
			return f, err
		}
		for _, k := range contenders {
			who, timed, busy := "a writer among 8 readers", figures[k.Name].writers, figures[k.Name].readers
			if l == reader {
				who, timed, busy = "a reader among 4 writers", busy, timed
			}
			holds := ratio(timed.p99, busy.hold)
			f.figures.add(who, k.Name, digits(timed.rate), busy.hold, timed.qualify(timed.median),
				timed.qualify(timed.p99), timed.qualify(digits(holds)), timed.starvedRounds())
			if l == writer && k.Apart {
				f.judge(who+", "+k.Name+": p99 wait within 4 holds",
					fmt.Sprintf("%s = %s holds", load.Format(timed.p99), digits(holds)), holds <= 4 && timed.starved == 0)
			}
		}
	}
	return f, nil
}
