//go:build linux

package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rwguard/rwguard/internal/dev/load"
)

// The rows in this file put a [load.Load] on a new lock, with new processes,
// in every round. A wait lasts from just before the lock call to just after it.
// Waits that outlast the load count, so a starved one is as long as the round:
// that understates how unfair the peers are.

// sideFigures are one side's figures for a round, or their medians.
type sideFigures struct {
	rate                     float64 // entries a second
	hold, median, p99, worst time.Duration

	worstEver      time.Duration // in any round
	starved, total int           // rounds
}

func figuresOf(s load.Side, end time.Duration) sideFigures {
	waits := s.Waits()
	slices.Sort(waits) // once, which makes each percentile quick
	f := sideFigures{
		rate:   float64(s.Entries(end)) / end.Seconds(),
		hold:   load.Median(s.Holds()),
		median: load.Median(waits), p99: load.Percentile(waits, 99), worst: load.Worst(waits),
		total: 1,
	}
	f.worstEver = f.worst
	if s.Starved(end) {
		f.starved = 1
	}
	return f
}

func combine(rounds []sideFigures) sideFigures {
	f := sideFigures{
		rate:   medianOf(rounds, func(r sideFigures) float64 { return r.rate }),
		hold:   medianOf(rounds, func(r sideFigures) time.Duration { return r.hold }),
		median: medianOf(rounds, func(r sideFigures) time.Duration { return r.median }),
		p99:    medianOf(rounds, func(r sideFigures) time.Duration { return r.p99 }),
		worst:  medianOf(rounds, func(r sideFigures) time.Duration { return r.worst }),
	}
	for _, r := range rounds {
		f.worstEver = max(f.worstEver, r.worstEver)
		f.starved += r.starved
		f.total += r.total
	}
	return f
}

func (f sideFigures) mostlyStarved() bool { return 2*f.starved > f.total }

// qualify returns a figure about waits as far as it is known, given that the end
// of the load cuts a starved process's wait short.
func (f sideFigures) qualify(figure any) string {
	switch {
	case f.rate == 0:
		return "starved"
	case f.mostlyStarved():
		return "≥ " + cell(figure)
	}
	return cell(figure)
}

func (f sideFigures) starvedRounds() string { return fmt.Sprintf("%d of %d", f.starved, f.total) }

type loadFigures struct{ readers, writers sideFigures }

// contend runs l on every kind in every round, and returns the figures by kind.
func contend(ctx context.Context, rounds int, kinds []load.Kind, l load.Load) (map[string]loadFigures, error) {
	samples, err := interleaveKinds(ctx, rounds, kinds, func(kind load.Kind) (loadFigures, error) {
		r, err := l.Run(ctx, kind)
		if err != nil {
			return loadFigures{}, fmt.Errorf("%s: %w", kind.Name, err)
		}
		return loadFigures{figuresOf(r.Readers, r.Duration), figuresOf(r.Writers, r.Duration)}, nil
	})
	figures := make(map[string]loadFigures)
	for name, s := range samples {
		figures[name] = loadFigures{
			readers: combine(column(s, func(f loadFigures) sideFigures { return f.readers })),
			writers: combine(column(s, func(f loadFigures) sideFigures { return f.writers })),
		}
	}
	return figures, err
}

func roundsNote(rounds int, l load.Load) string {
	return fmt.Sprintf("Medians of %d rounds of %v.", rounds, l.Duration)
}

// writerAmongReaders has readers that lock again as soon as they have unlocked,
// and a writer that pauses 5 to 15 ms between writes. The writer waits for the
// readers' holds, so its wait is counted in their median hold.
func (b *bench) writerAmongReaders(ctx context.Context) (f findings, err error) {
	const hold = 2 * time.Millisecond
	rounds, l := b.rounds(5), load.Load{
		Readers:  load.Group{Count: 8, Hold: hold},
		Writers:  load.Group{Count: 1, Hold: hold, Pause: 10 * time.Millisecond},
		Duration: amount(b, 1600*time.Millisecond), // over 100 writes, so that p99 is not simply the worst
	}
	contenders := []load.Kind{fifo, flockBackend, gofrs, gofrsPolling, lockedFile}
	figures, err := contend(ctx, rounds, contenders, l)
	if err != nil {
		return f, err
	}
	inHolds := func(g loadFigures) float64 { return ratio(g.writers.p99, g.readers.hold) }

	f.note = roundsNote(rounds, l) + " The waits are the writer's, who pauses 5 to 15 ms between writes."
	f.figures.add("lock", "reads/s", "writes/s", "measured hold", "median wait", "p99 wait", "p99 in holds", "worst of all rounds", "rounds starved")
	for _, k := range contenders {
		g := figures[k.Name]
		w := g.writers
		f.figures.add(k.Name, digits(g.readers.rate), digits(w.rate), g.readers.hold, w.qualify(w.median),
			w.qualify(w.p99), w.qualify(digits(inHolds(g))), w.qualify(w.worstEver), w.starvedRounds())
	}
	judge := func(k load.Kind, limit float64) {
		g := figures[k.Name]
		f.judge(fmt.Sprintf("%s: p99 wait within %g holds", k.Name, limit),
			fmt.Sprintf("%s = %s holds of %s", load.Format(g.writers.p99), digits(inHolds(g)), load.Format(g.readers.hold)),
			inHolds(g) <= limit && g.writers.starved == 0)
	}
	judge(fifo, 1.5)
	judge(flockBackend, 2)
	return f, nil
}

// writers has writers that lock again as soon as they have unlocked.
func (b *bench) writers(ctx context.Context) (findings, error) {
	l := load.Load{Writers: load.Group{Count: 8, Hold: time.Millisecond}, Duration: amount(b, time.Second)}
	f, figures, err := b.onlyWriters(ctx, l, fifo, flockBackend, gofrs, gofrsPolling, lockedFile)
	if err != nil {
		return f, err
	}
	ours, peer := figures[fifo.Name].writers, figures[gofrs.Name].writers
	wait, throughput := ratio(ours.worst, peer.worst), ratio(ours.rate, peer.rate)
	f.judge("fifo: worst wait at most 1/10 of gofrs/flock's", times(wait), wait <= 0.1)
	f.judge("fifo: 95% or more of its throughput", digits(100*throughput)+"%", throughput >= 0.95)
	return f, nil
}

// handoff is fairness's worst case. A fair lock has to wake another process for
// every entry, where an unfair one lets the running process straight back in.
// Each entry includes two readings of the clock, on every lock alike.
func (b *bench) handoff(ctx context.Context) (findings, error) {
	l := load.Load{Writers: load.Group{Count: 8}, Duration: amount(b, 200*time.Millisecond)}
	f, figures, err := b.onlyWriters(ctx, l, kinds...)
	if err != nil {
		return f, err
	}
	throughput := ratio(figures[fifo.Name].writers.rate, figures[gofrs.Name].writers.rate)
	f.report("fifo: throughput against gofrs/flock's", times(throughput))
	return f, nil
}

func (b *bench) onlyWriters(ctx context.Context, l load.Load, contenders ...load.Kind) (f findings, _ map[string]loadFigures, err error) {
	rounds := b.rounds(5)
	figures, err := contend(ctx, rounds, contenders, l)
	if err != nil {
		return f, nil, err
	}
	peer := figures[gofrs.Name].writers
	f.note = roundsNote(rounds, l) + " The end of a round cuts a starved writer's wait short."
	f.figures.add("lock", "writes/s", "÷ gofrs/flock's", "measured hold", "median wait", "worst wait", "÷ gofrs/flock's", "rounds starved")
	for _, k := range contenders {
		w := figures[k.Name].writers
		f.figures.add(k.Name, digits(w.rate), times(ratio(w.rate, peer.rate)), w.hold, w.median, w.worst, times(ratio(w.worst, peer.worst)), w.starvedRounds())
	}
	return f, figures, nil
}
