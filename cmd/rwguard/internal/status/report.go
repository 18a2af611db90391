package status

import (
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/display"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/rwfile"
)

// A holder's lines show this many of its job's processes.
const jobLines = 10

// A Report is the output of status. Scripts depend on its JSON form.
type Report struct {
	Path    string         `json:"path"`
	State   string         `json:"state"`
	Backend string         `json:"backend"`
	Policy  string         `json:"policy"`
	Holders []holderReport `json:"holders"`
	Waiting *int           `json:"waiting"` // nil if unknown

	Stopped    []holderReport `json:"stopped,omitempty"`
	Elsewhere  bool           `json:"elsewhere,omitempty"`
	OtherQueue bool           `json:"other_queue,omitempty"`
	Missing    bool           `json:"missing,omitempty"`

	Waiters []holderReport `json:"waiters"`
	Partial bool           `json:"partial,omitempty"`
}

type holderReport struct {
	PID     int    `json:"pid"`
	User    string `json:"user"`
	Mode    string `json:"mode"`
	Command string `json:"command"`
	Heir    bool   `json:"heir"`
	Started string `json:"started,omitempty"`

	Descendants []int `json:"descendants,omitempty"`

	age string // empty if unknown
	job []inspect.Process
}

// NewReport describes the lock at path. It leaves out this process, which inherits a shell's descriptor lock as any command does.
func NewReport(path string, s inspect.Report) Report {
	s.Holders = withoutSelf(s.Holders)
	r := Report{
		Path: path, State: stateOf(s).String(), Backend: "none", Policy: "none", Holders: []holderReport{},
		Elsewhere: s.Elsewhere, OtherQueue: s.OtherQueue, Missing: s.Missing, Waiters: []holderReport{}, Partial: s.Partial,
	}
	switch {
	case s.OnSysV && s.OnSideFiles:
		r.Backend = "mixed"
	case s.OnSysV:
		r.Backend = rwfile.SysV.String()
	case s.OnSideFiles:
		r.Backend = rwfile.Flock.String()
	case stateOf(s) == rwfile.StateUnknown:
		r.Backend = "unknown"
	}
	switch {
	case s.Policy != 0:
		r.Policy = s.Policy.String()
	case r.Backend != "none" && r.Backend != rwfile.Flock.String():
		r.Policy = "unknown"
	}
	for _, h := range s.Holders {
		r.Holders = append(r.Holders, newHolderReport(h))
	}
	for _, h := range s.Waiters {
		r.Waiters = append(r.Waiters, newHolderReport(h))
	}
	for _, h := range s.Stopped {
		r.Stopped = append(r.Stopped, newHolderReport(h))
	}
	if s.Waiting >= 0 {
		r.Waiting = &s.Waiting
	}
	return r
}

func withoutSelf(processes []inspect.Process) []inspect.Process {
	return slices.DeleteFunc(slices.Clone(processes), func(p inspect.Process) bool { return p.PID == os.Getpid() })
}

func stateOf(s inspect.Report) rwfile.State {
	switch {
	case s.Held == filelock.Exclusive:
		return rwfile.StateWrite
	case s.Held == filelock.Shared:
		return rwfile.StateRead
	case s.Free:
		return rwfile.StateFree
	}
	return rwfile.StateUnknown
}

func newHolderReport(h inspect.Process) holderReport {
	mode := map[filelock.Mode]string{0: "waiting", filelock.Shared: "read", filelock.Exclusive: "write"}[h.Mode]
	r := holderReport{PID: h.PID, User: h.User, Mode: mode, Command: display.CommandLine(h.Command), Heir: h.Heir, job: withoutSelf(h.Job)}
	for _, p := range r.job {
		r.Descendants = append(r.Descendants, p.PID)
	}
	if !h.Started.IsZero() {
		r.Started = h.Started.UTC().Format(time.RFC3339) // jq reads no other zone, and no fractions
		r.age = display.RunningFor(h.Started)
	}
	return r
}

func (h holderReport) text() string {
	inherited := ""
	if h.Heir {
		inherited = " (inherited)"
	}
	return fmt.Sprintf("pid %d, user %s, %s%s: %s", h.PID, display.Escape(h.User), h.Mode, inherited, display.Escape(h.Command))
}

func (h holderReport) jobText() string {
	var b strings.Builder
	shown := h.job[:min(len(h.job), jobLines)]
	for _, p := range shown {
		fmt.Fprintf(&b, "\njob:     pid %d: %s", p.PID, display.Escape(display.CommandLine(p.Command)))
	}
	if more := len(h.job) - len(shown); more > 0 {
		fmt.Fprintf(&b, "\n         and %d more", more)
	}
	return b.String()
}

func (h holderReport) waiterText() string {
	age := ""
	if h.age != "" {
		age = ", " + h.age
	}
	return fmt.Sprintf("pid %d, user %s%s: %s", h.PID, display.Escape(h.User), age, display.Escape(h.Command))
}

// Text is the form for people.
func (r Report) Text() string {
	waiting := "unknown"
	if r.Waiting != nil {
		waiting = strconv.Itoa(*r.Waiting)
	}
	var b strings.Builder
	fmt.Fprintf(&b, "path:    %s\nstate:   %s\nbackend: %s\npolicy:  %s\nwaiting: %s", display.Escape(r.Path), r.State, r.Backend, r.Policy, waiting)
	for _, h := range r.Holders {
		b.WriteString("\nholder:  " + h.text())
		if h.age != "" {
			fmt.Fprintf(&b, "\nage:     %s, since %s", h.age, h.Started)
		}
		b.WriteString(h.jobText())
	}
	if r.Elsewhere {
		b.WriteString("\nholder:  on another host")
	} else if len(r.Holders) == 0 && r.State != rwfile.StateFree.String() {
		b.WriteString("\nholder:  unknown")
	}
	for _, h := range r.Stopped {
		b.WriteString("\nstopped: " + h.text())
	}
	for _, h := range r.Waiters {
		b.WriteString("\nwaiter:  " + h.waiterText())
	}
	if n := r.unseenWaiters(); n > 0 {
		fmt.Fprintf(&b, "\nunseen:  %d of those waiting", n)
	}
	if r.OtherQueue {
		b.WriteString("\nalso:    somebody from another queue is waiting")
	}
	if r.Missing {
		b.WriteString("\nfile:    missing")
	}
	if isOrdinaryUser() && (r.hidesHolder() || r.unseenWaiters() > 0) {
		b.WriteString("\nhint:    root can see more")
	}
	if r.Partial {
		b.WriteString("\npartial: cannot see all holders from here, such as those in other containers or on other hosts")
		b.WriteString("\ntry:     " + r.trial())
	}
	return b.String()
}

// isOrdinaryUser reports whether other users' descriptors and threads are hidden from this process.
func isOrdinaryUser() bool { return os.Geteuid() > 0 }

func (r Report) unseenWaiters() int {
	if r.Waiting == nil {
		return 0
	}
	return *r.Waiting - len(r.Waiters)
}

// hidesHolder reports whether the lock is held on this host by nobody that can be named.
func (r Report) hidesHolder() bool {
	held := r.State == rwfile.StateRead.String() || r.State == rwfile.StateWrite.String()
	return held && len(r.Holders) == 0 && !r.Elsewhere
}

// trial is a command line that asks the lock itself, and fails if that is held.
func (r Report) trial() string {
	nothing := []string{"--", "true"}
	if runtime.GOOS == "windows" {
		nothing = []string{"-c", "exit"}
	}
	return cli.SystemLine(append([]string{"rwguard", "write", "-n", r.Path}, nothing...)...)
}

// JSON also escapes the control characters that JSON allows, such as DEL and C1.
func (r Report) JSON() (string, error) {
	data, err := json.Marshal(r)
	var b strings.Builder
	for _, c := range string(data) {
		if unicode.IsPrint(c) {
			b.WriteRune(c)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, c) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String(), err
}
