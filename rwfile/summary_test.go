package rwfile

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
)

// Pids above Linux's limit are never the test's own.
func someHolder(n int, mode Mode) Holder {
	return Holder{PID: 5000000 + n, User: "ann", Mode: mode, Command: []string{"job"}}
}

func TestSummary(t *testing.T) {
	writer := someHolder(1, Write)
	written := func(change func(*Holder)) Status {
		h := writer
		change(&h)
		return Status{State: StateWrite, Holders: []Holder{h}}
	}
	readers := []Holder{someHolder(1, Read), someHolder(2, Read), someHolder(3, Read), someHolder(4, Read)}
	const byWriter = "held for writing by pid 5000001 (ann: job)"
	for name, c := range map[string]struct {
		status Status
		want   string
	}{
		"free":      {Status{State: StateFree}, "free"},
		"zero":      {Status{}, "cannot tell who holds it"},
		"unknown":   {Status{State: StateUnknown, Waiting: Unknown, Partial: true}, "cannot tell who holds it"},
		"elsewhere": {Status{State: StateRead, Elsewhere: true, Partial: true}, "held for reading on another host"},
		"maybe free": {
			Status{State: StateFree, Partial: true},
			"free, as far as can be seen; the holder may be in another container or on another host",
		},
		"age": {written(func(h *Holder) { h.Started = time.Now().Add(-5 * time.Hour) }), byWriter + ", running for 5h0m"},
		// The command's advice about --close would mean nothing to another program's users.
		"heir": {written(func(h *Holder) { h.Heir = true }), byWriter + ", which inherited it"},
		"own process": {
			written(func(h *Holder) { h.PID = os.Getpid() }),
			fmt.Sprintf("held for writing by pid %d (ann: job), which is this process", os.Getpid()),
		},
		"escaping": {
			written(func(h *Holder) { h.User, h.Command = "a\x1b[2J", []string{"x\ny", "\u202e\xff"} }),
			`held for writing by pid 5000001 (a\x1b[2J: 'x\ny' \u202e\xff)`,
		},
		"queue": {
			Status{State: StateWrite, Holders: []Holder{writer}, Stopped: []Holder{writer, someHolder(2, 0)}, Waiting: 2, OtherQueue: true},
			byWriter + "; pid 5000001 is stopped; pid 5000002 (ann: job) is stopped at the head of the queue; 2 waiting; somebody from another queue is waiting",
		},
		"many": {
			Status{State: StateRead, Holders: readers, Stopped: readers[3:]},
			"held for reading by pid 5000001 (ann: job), pid 5000002 (ann: job), pid 5000003 (ann: job), and 1 more; pid 5000004 (ann: job) is stopped",
		},
	} {
		t.Run(name, func(t *testing.T) {
			before := c.status.clone()
			if got := c.status.Summary(); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
			if !reflect.DeepEqual(c.status, before) {
				t.Errorf("%+v has become %+v", before, c.status)
			}
		})
	}
}

func TestSummaryShortensACommand(t *testing.T) {
	h := someHolder(1, Write)
	h.Command = []string{strings.Repeat("\x1b", 10000)}
	if got := (Status{State: StateWrite, Holders: []Holder{h}}).Summary(); len(got) > 2*commandShown {
		t.Fatal(got)
	}
}
