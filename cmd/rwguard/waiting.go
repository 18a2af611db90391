package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/rwfile"
)

const (
	// silentWait is how long a wait goes unmentioned.
	silentWait = time.Second
	// A message names this many holders, and this much of each one's command.
	holdersNamed = 3
	commandShown = 200
)

// announceWait arranges to say what a long wait is for. Call done when it is over.
func (j *job) announceWait() (done func(locked bool)) {
	if j.quiet || !j.verbose && !child.IsTerminal(os.Stderr) {
		return func(bool) {}
	}
	start := time.Now()
	var mu sync.Mutex
	var over, announced bool
	timer := time.AfterFunc(silentWait, func() {
		message := j.waitMessage() // slow, so without mu: it must not delay the command
		mu.Lock()
		defer mu.Unlock()
		if announced = !over; announced {
			say("%s", message)
		}
	})
	return func(locked bool) {
		timer.Stop()
		mu.Lock()
		defer mu.Unlock()
		over = true
		if locked && (announced || j.verbose) {
			say("got the lock after %.3fs", time.Since(start).Seconds())
		}
	}
}

// waitMessage names those of the job's files that are in its way.
func (j *job) waitMessage() string {
	var blocked, all []string
	for _, f := range j.files {
		s, _ := rwfile.Inspect(f.path) // a zero Status adds nothing to the message
		text := quote(f.path) + summary(s)
		all = append(all, text)
		ours := slices.ContainsFunc(s.Holders, func(h rwfile.Holder) bool { return h.PID == os.Getpid() })
		if !ours && s.Waiting != 0 {
			blocked = append(blocked, text)
		}
	}
	if blocked == nil {
		blocked = all
	}
	return "waiting for " + strings.Join(slices.Compact(blocked), " and ")
}

// whoHolds continues a message about path.
func whoHolds(path string) string {
	s, _ := rwfile.Inspect(path) // a zero Status adds nothing to the message
	return summary(s)
}

func summary(s rwfile.Status) string {
	var facts, names []string
	for _, h := range s.Holders[:min(len(s.Holders), holdersNamed)] {
		names = append(names, fmt.Sprintf("pid %d (%s: %s)", h.PID, escape(h.User), shorten(escape(commandLine(h.Command)), commandShown)))
	}
	if more := len(s.Holders) - len(names); more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	if names == nil {
		names = []string{"a process that is not visible from here"}
	}
	switch s.State {
	case rwfile.StateRead:
		facts = append(facts, "held for reading by "+strings.Join(names, ", "))
	case rwfile.StateWrite:
		facts = append(facts, "held for writing by "+strings.Join(names, ", "))
	default:
		facts = append(facts, "holder unknown")
	}
	if s.Waiting > 0 {
		facts = append(facts, fmt.Sprintf("%d waiting", s.Waiting))
	}
	return ": " + strings.Join(facts, "; ")
}
