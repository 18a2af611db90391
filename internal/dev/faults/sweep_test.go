//go:build faults && linux && amd64

package faults

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
)

// A tally is the result of sweeping one scenario.
type tally struct {
	Injected  int
	Unreached int // faults whose call did not come again
	Findings  []finding
}

type finding struct {
	Scenario string
	Fault    fault
	Promise  string
	Message  string // the subject's
}

// sweep plays a scenario once to learn its calls, and then once for each fault. It prints a tally.
// It is a process of its own, so that every set in its IPC namespace belongs to the current trial.
func sweep(name, parent string, short bool) {
	all := scenarios()
	s := all[slices.IndexFunc(all, func(s scenario) bool { return s.String() == name })]
	clean := runTrial(s, fault{}, parent, nil)
	usual := clean.left
	clean.left = nil
	broken := clean.judge(clean)
	if len(broken) > 0 || !clean.succeeded() {
		panic(fmt.Sprintf("it fails without a fault: %q, %+v", broken, clean.end))
	}
	if s.crowd != free && !clean.waited {
		panic("it never waited for the holder")
	}

	faults := clean.injector.possible
	if short {
		faults = slices.CompactFunc(faults, func(a, b fault) bool { return a.step == b.step })
	}
	var result tally
	for _, f := range faults {
		t := runTrial(s, f, parent, usual)
		if t.injector.injected {
			result.Injected++
		} else {
			result.Unreached++
		}
		for _, promise := range t.judge(clean) {
			result.Findings = append(result.Findings, finding{name, f, promise, t.end.message})
		}
	}
	check(json.NewEncoder(os.Stdout).Encode(result))
}

// check ends a sweep whose own means have failed.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
