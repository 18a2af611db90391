package overtake

import (
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// "rwguard read" promises strict order, so it cannot overtake in every window as the
// drop-in does. It may if it is in one pipeline with a reader who is inside.

var allowedInPipeline atomic.Bool

// AllowInPipeline declares that this process is one job, so that its reads through package rwfile may overtake
// in that way. It is for the command alone: a program's pipes say nothing of what its goroutines wait for.
func AllowInPipeline() { allowedInPipeline.Store(true) }

// AllowedInPipeline reports whether [AllowInPipeline] has been called.
func AllowedInPipeline() bool { return allowedInPipeline.Load() }

// InPipeline returns the Look of such a reader, whose wait for locker's file begins now.
func InPipeline(locker *pathlock.Locker) Look {
	began := time.Now()
	own := sync.OnceValue(func() *pipeline { return ownPipeline(locker, began) }) // a short wait never asks
	return func() (bool, time.Duration) { return own().look() }
}

// A pipeline is the pipes of one waiting reader and of its ancestors.
type pipeline struct {
	locker          *pathlock.Locker
	began           time.Time
	inputs, outputs []procfs.Pipe
}

// ownPipeline returns that of this process, which has waited for locker's file since began.
// An ancestor's pipes count, because xargs and $(...) give their children others.
func ownPipeline(locker *pathlock.Locker, began time.Time) *pipeline {
	p := &pipeline{locker: locker, began: began}
	for pid := range procfs.Lineage(os.Getpid()) {
		input, output := procfs.StandardPipes(pid)
		p.inputs = appendNew(p.inputs, input)
		p.outputs = appendNew(p.outputs, output)
	}
	return p
}

func appendNew(pipes []procfs.Pipe, pipe procfs.Pipe) []procfs.Pipe {
	if pipe == "" || slices.Contains(pipes, pipe) {
		return pipes
	}
	return append(pipes, pipe)
}

// look reports whether the reader may overtake now, and how long to pause before the next look.
// The other reader may get in later, so there is a search at every window.
func (p *pipeline) look() (mayOvertake bool, pause time.Duration) {
	if len(p.inputs)+len(p.outputs) == 0 {
		return false, filelock.Never
	}
	if !p.locker.Admits(filelock.Shared) {
		return false, pathlock.PollInterval // a writer is inside
	}
	target := p.locker.Sharing.Target
	head := inspect.HeadOf(target)
	untilWindow := UntilWindow(p.locker, func() time.Duration { return head.Age }, p.began)
	if untilWindow > 0 {
		// Another writer may come to the head meanwhile, whose window opens sooner.
		return false, min(untilWindow, sidefile.FirstWindow)
	}
	file, err := fspath.StatPath(target.Anchored)
	if err != nil || head.AtLimit || !p.reachesHolder(file.ID) {
		return false, sidefile.FirstWindow // a search looks at every process
	}
	return true, pathlock.PollInterval
}

// reachesHolder reports whether a process up or down the pipeline, or an ancestor of one, has a lock on file.
//
// Each search keeps its direction. One that turned round would link jobs that only share a log or an input.
func (p *pipeline) reachesHolder(file fspath.ID) bool {
	var upstream, downstream []stage
	for _, pid := range procfs.PIDs() {
		input, output := procfs.StandardPipes(pid)
		upstream = append(upstream, stage{pid: pid, near: output, far: input})
		downstream = append(downstream, stage{pid: pid, near: input, far: output})
	}
	reached := slices.Concat(follow(p.inputs, upstream), follow(p.outputs, downstream))
	return slices.ContainsFunc(reached, func(pid int) bool { return inherit.InAncestors(pid, file) })
}

// A stage is a process as a search meets it: by its near pipe, going on through its far one.
type stage struct {
	pid       int
	near, far procfs.Pipe
}

// follow returns the stages that can be reached from those pipes.
func follow(from []procfs.Pipe, stages []stage) (pids []int) {
	pipes := slices.Clone(from)
	for i := 0; i < len(pipes); i++ { // it grows on the way
		for _, s := range stages {
			if s.near == pipes[i] {
				pids = append(pids, s.pid)
				pipes = appendNew(pipes, s.far)
			}
		}
	}
	return pids
}
