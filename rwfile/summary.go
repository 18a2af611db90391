package rwfile

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/internal/display"
)

// A summary names this many processes of a kind, and this much of each one's command.
const (
	processesNamed = 3
	commandShown   = 200
)

// Summary describes s in one line for people, as the rwguard command does when it waits:
//
//	held for writing by pid 715 (ann: ./import), running for 3s; 2 waiting
//
// Other people's text in it is escaped, so it is safe to print. Its wording may change.
func (s Status) Summary() string {
	clauses := []string{s.describeState()}
	named := s.Holders[:min(len(s.Holders), processesNamed)]
	for _, h := range s.Stopped[:min(len(s.Stopped), processesNamed)] {
		clauses = append(clauses, describeStopped(h, named))
	}
	if s.Waiting > 0 {
		clauses = append(clauses, fmt.Sprintf("%d waiting", s.Waiting))
	}
	if s.OtherQueue {
		clauses = append(clauses, "somebody from another queue is waiting")
	}
	clauses = append(clauses, s.whyNoHolder()...)
	return strings.Join(clauses, "; ")
}

func (s Status) describeState() string {
	by := "by " + cmp.Or(nameHolders(s.Holders), "a process that is not visible from here")
	if s.Elsewhere {
		by = "on another host"
	}
	switch {
	case s.State == StateRead:
		return "held for reading " + by
	case s.State == StateWrite:
		return "held for writing " + by
	case s.State != StateFree:
		return "cannot tell who holds it"
	case s.Partial:
		return "free, as far as can be seen"
	}
	return "free"
}

func describeStopped(h Holder, named []Holder) string {
	if h.Mode == 0 {
		return nameProcess(h) + " is stopped at the head of the queue"
	}
	if slices.ContainsFunc(named, func(other Holder) bool { return other.PID == h.PID }) {
		return fmt.Sprintf("pid %d is stopped", h.PID)
	}
	return nameProcess(h) + " is stopped"
}

// whyNoHolder says where to look for a holder that is not named.
func (s Status) whyNoHolder() (clauses []string) {
	if len(s.Holders) > 0 || s.Elsewhere || s.State == StateUnknown {
		return nil
	}
	if s.Partial && !s.onlyHidden {
		clauses = append(clauses, "the holder may be in another container or on another host")
	}
	if s.State != StateFree && os.Geteuid() > 0 {
		clauses = append(clauses, "root can see more")
	}
	return clauses
}

func nameHolders(all []Holder) string {
	var names []string
	for _, h := range all[:min(len(all), processesNamed)] {
		names = append(names, nameHolder(h))
	}
	if more := len(all) - len(names); more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(names, ", ")
}

func nameHolder(h Holder) string {
	name := nameProcess(h)
	if h.PID == os.Getpid() {
		name += ", which is this process"
	}
	if h.Heir {
		name += ", which inherited it"
	}
	if !h.Started.IsZero() {
		name += ", " + display.RunningFor(h.Started)
	}
	return name
}

func nameProcess(h Holder) string {
	return fmt.Sprintf("pid %d (%s: %s)", h.PID, display.Escape(h.User), display.Shorten(display.Escape(display.CommandLine(h.Command)), commandShown))
}
