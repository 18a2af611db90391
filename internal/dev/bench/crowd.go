//go:build linux

package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rwguard/rwguard/internal/dev/load"
)

// A tailWait is the 99th percentile of one side's waits.
type tailWait struct {
	p99 time.Duration
	cut bool // the end of the load ended more than 1% of them, so p99 is only a lower bound
}

// steadyWait counts the waits that begin from 10% to 60% of the way through a
// load. Earlier ones are the rush of the start, unless they last into that
// stretch and beyond it. Later ones could meet a crowd that is leaving.
func steadyWait(s load.Side, end time.Duration) tailWait {
	from, to := end/10, end*6/10
	var waits []time.Duration
	cut := 0
	for _, v := range slices.Concat(s...) {
		if v.Asked >= to || v.Asked < from && v.Entered < to {
			continue
		}
		waits = append(waits, v.Entered-v.Asked)
		if v.Entered >= end {
			cut++
		}
	}
	return tailWait{load.Percentile(waits, 99), 100*cut > len(waits)}
}

// A crowdSide is the readers' or the writers' figures, one of each for every round.
type crowdSide struct {
	rates []float64
	waits []tailWait
}

func (c *crowdSide) add(s load.Side, end time.Duration) {
	c.rates = append(c.rates, float64(s.Entries(end))/end.Seconds())
	c.waits = append(c.waits, steadyWait(s, end))
}

func (c *crowdSide) p99s() []time.Duration {
	return column(c.waits, func(w tailWait) time.Duration { return w.p99 })
}

func (c *crowdSide) p99() time.Duration { return load.Median(c.p99s()) }

// cut reports whether the median could be higher, had every wait run its course.
func (c *crowdSide) cut() bool {
	return slices.ContainsFunc(c.waits, func(w tailWait) bool { return w.cut && w.p99 <= c.p99() })
}

// qualify marks a figure that rests on waits that were cut short.
func (c *crowdSide) qualify(figure any) string {
	if c.cut() {
		return "≥ " + cell(figure)
	}
	return cell(figure)
}

// crowdFigures are one lock's, by size and then by side.
type crowdFigures [2][2]crowdSide

// crowd has nobody pause. The two sizes run back to back in every round, and of
// readers and writers, the side that fares worse is judged.
func (b *bench) crowd(ctx context.Context) (f findings, err error) {
	sized := func(readers, writers int, duration time.Duration) load.Load {
		const hold = 2 * time.Millisecond
		return load.Load{
			Readers:  load.Group{Count: readers, Hold: hold},
			Writers:  load.Group{Count: writers, Hold: hold},
			Duration: amount(b, duration),
		}
	}
	const few, many = 0, 1
	loads := []load.Load{few: sized(32, 4, 2*time.Second), many: sized(320, 40, 6*time.Second)}
	rounds, contenders := b.rounds(5), []load.Kind{fifo, flockBackend, gofrs}
	figures := map[string]*crowdFigures{fifo.Name: {}, flockBackend.Name: {}, gofrs.Name: {}}
	measure := func(kind load.Kind) (struct{}, error) {
		for size, l := range loads {
			r, err := l.Run(ctx, kind)
			if err != nil {
				return struct{}{}, fmt.Errorf("%s: %w", kind.Name, err)
			}
			figures[kind.Name][size][0].add(r.Readers, r.Duration)
			figures[kind.Name][size][1].add(r.Writers, r.Duration)
		}
		return struct{}{}, nil
	}
	if _, err := interleave(ctx, rounds, contenders[:2], measure); err != nil {
		return f, err
	}
	if _, err := measure(gofrs); err != nil { // one round shows that its writers starve
		return f, err
	}

	f.note = fmt.Sprintf("Medians of %d rounds of %v and %v; one round of gofrs/flock. Holds are 2 ms, and nobody pauses. "+
		"Waits count if they begin from 10%% to 60%% through a round; ≥ marks those that its end cut short.",
		rounds, loads[few].Duration, loads[many].Duration)
	f.figures.add("lock and side", "entries/s, 32 + 4", "entries/s, 320 + 40", "p99 wait, 32 + 4", "p99 wait, 320 + 40", "its range over the rounds", "growth")
	for _, k := range contenders {
		for side, name := range []string{"readers", "writers"} {
			small, large := &figures[k.Name][few][side], &figures[k.Name][many][side]
			growth := large.qualify(times(ratio(large.p99(), small.p99())))
			if small.cut() {
				growth = "unknown"
			}
			f.figures.add(k.Name+", "+name, digits(load.Median(small.rates)), digits(load.Median(large.rates)),
				small.qualify(small.p99()), large.qualify(large.p99()),
				cell(slices.Min(large.p99s()))+" to "+cell(slices.Max(large.p99s())), growth)
		}
	}
	growth := func(got, base *[2]crowdSide) (text string, worse float64) {
		readers, writers := ratio(got[0].p99(), base[0].p99()), ratio(got[1].p99(), base[1].p99())
		return fmt.Sprintf("readers %s, writers %s", got[0].qualify(times(readers)), got[1].qualify(times(writers))), max(readers, writers)
	}
	large := &figures[fifo.Name][many]
	text, worse := growth(large, &figures[fifo.Name][few])
	f.judge("fifo: p99 wait grows at most 12×", text, worse <= 12 && !large[0].cut() && !large[1].cut())
	text, _ = growth(&figures[flockBackend.Name][many], large)
	f.report("flock backend, 320 + 40: p99 wait against fifo's", text)
	return f, nil
}
