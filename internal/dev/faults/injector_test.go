//go:build faults && linux && amd64

package faults

import (
	"fmt"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// An injector watches the calls of one process, and fails one of them.
type injector struct {
	pid   int
	dir   string
	fault fault

	onSleep   func() // the process waits for a lock
	onReplace func() // it is stopped just before it replaces FILE

	possible []fault // every fault that the calls so far could have met
	injected bool
}

// serve returns when the process and its children have ended.
func (in *injector) serve(listener int) {
	defer unix.Close(listener)
	counts := map[step]int{}
	var previous step
	for n := receive(listener); n != nil; n = receive(listener) {
		c, ok := in.describe(n)
		if !ok || !in.isOwn(n) {
			n.answer(listener, 0)
			continue
		}
		s := step{Call: c.name, Target: c.target}
		counts[s]++
		s.Nth = counts[s]
		for _, errno := range c.errors {
			in.possible = append(in.possible, fault{s, errno})
		}
		// A failed statx is tried again as stat, which would hide every such fault.
		repeatsFault := previous == in.fault.step && previous.Call == "statx" && s.Call == "stat" && s.Target == previous.Target
		previous = s
		if s == in.fault.step || repeatsFault {
			in.injected = true
			n.answer(listener, in.fault.Errno)
			continue
		}
		if c.replaces {
			in.onReplace()
		}
		n.answer(listener, 0)
		if c.maySleep && n.fallsAsleep() {
			in.onSleep()
		}
	}
}

// isOwn is false for the calls of the command, which inherits the filter.
func (in *injector) isOwn(n *notification) bool {
	return unix.Access(fmt.Sprintf("/proc/%d/task/%d", in.pid, n.thread), unix.F_OK) == nil
}

func (in *injector) targetOf(n *notification, by operand) (target string, ok bool) {
	switch by {
	case byDescriptor:
		return in.nameInDir(n.descriptorPath(0))
	case byPath:
		return in.nameInDir(n.text(0))
	case byPathAt:
		return in.nameInDir(n.pathAt(0))
	}
	return semaphores, true
}

func (in *injector) nameInDir(path string) (name string, ok bool) {
	path = filepath.Clean(path)
	if path == in.dir {
		return ".", true
	}
	return strings.CutPrefix(path, in.dir+"/")
}
