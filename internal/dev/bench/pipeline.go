//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/rwguard/rwguard/internal/dev/load"
	"github.com/rwguard/rwguard/rwfile"
)

const (
	pipelineTarget = 25 * time.Second
	// pipelinePatience ends a run that hangs, which then counts as a miss.
	pipelinePatience = 2 * time.Minute
)

// pipeline times two readers in one pipeline, whose first writes more than a
// pipe holds. Between the two come a writer and then a crowd of readers with
// pipes, each of which has to find out that it may not overtake that writer.
func (b *bench) pipeline(ctx context.Context) (f findings, err error) {
	rwguard, err := b.rwguardCommand(ctx)
	if err != nil {
		return f, err
	}
	backend := cmp.Or(b.backend, "flock")
	size := cmp.Or(b.crowdSize, amount(b, 500))
	runs := cmp.Or(b.roundCount, b.rounds(10))

	f.note = fmt.Sprintf("On %s, among %d waiting readers, from the start of the first stage to the end of both.", backend, size)
	f.figures.add("run", "pipeline")
	var worst time.Duration
	for run := range runs {
		took, err := withParty(ctx, rwguard, backend, func(p *party) (time.Duration, error) {
			return timePipeline(p, rwguard, size)
		})
		if err != nil {
			return f, err
		}
		f.figures.add(run+1, pipelineTime(took))
		worst = max(worst, took)
	}
	f.judge(fmt.Sprintf("%s: the pipeline ends within %v in every run", backend, pipelineTarget), pipelineTime(worst), worst <= pipelineTarget)
	return f, nil
}

func pipelineTime(took time.Duration) string {
	if took >= pipelinePatience {
		return "≥ " + load.Format(pipelinePatience)
	}
	return load.Format(took)
}

func timePipeline(p *party, rwguard string, size int) (time.Duration, error) {
	start := time.Now()
	giveUp := time.AfterFunc(pipelinePatience, p.dismiss)
	defer giveUp.Stop()
	stages, others, err := startPipeline(p, rwguard, size)
	if err == nil {
		err = p.finish(0, stages...)
	}
	took := time.Since(start)
	if !giveUp.Stop() {
		return pipelinePatience, nil
	}
	if err != nil {
		return 0, err
	}
	return took, p.finish(0, others...)
}

// startPipeline starts the first stage, the writer, the crowd and the second stage, in that order.
func startPipeline(p *party, rwguard string, size int) (stages, others []*exec.Cmd, err error) {
	input, output, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer input.Close()
	first, err := p.start(command{rwguard, "read", p.lock, "-c", sayInside + "head -c 4194304 /dev/zero"}, nil, output)
	output.Close()
	if err != nil {
		return nil, nil, err
	}
	if err := p.awaitInside(); err != nil {
		return nil, nil, err
	}

	writer, err := p.start(command{rwguard, "write", p.lock, "--", "true"}, nil, nil)
	if err != nil {
		return nil, nil, err
	}
	err = p.await("the writer to queue", func() (bool, error) {
		status, err := rwfile.Inspect(p.lock)
		return status.Waiting > 0, err
	})
	if err != nil {
		return nil, nil, err
	}

	readers := make([]*exec.Cmd, size)
	for i := range readers {
		if readers[i], err = p.startPiped(command{rwguard, "read", p.lock, "--", "true"}); err != nil {
			return nil, nil, err
		}
	}
	second, err := p.start(command{rwguard, "read", p.lock, "--", "cat"}, input, nil)
	return []*exec.Cmd{first, second}, append(readers, writer), err
}

// startPiped starts c between two pipes of its own. Their other ends are closed:
// c has to search for its neighbours all the same, and they cost no processes.
func (p *party) startPiped(c command) (*exec.Cmd, error) {
	stdin, feed, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdin.Close()
	feed.Close()
	drain, stdout, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	drain.Close()
	return p.start(c, stdin, stdout)
}
