package procfs

import (
	"os"
	"slices"
	"testing"
)

func TestLineageEndsAtTheTopOrAtAReusedPID(t *testing.T) {
	parents := map[int]int{3: 2, 2: 1, 9: 8, 8: 7, 7: 8}
	for pid, want := range map[int][]int{0: nil, 1: {1}, 3: {3, 2, 1}, 9: {9, 8, 7}} {
		walk := lineage(pid, func(pid int) int { return parents[pid] })
		for range 2 { // it can be used again
			if got := slices.Collect(walk); !slices.Equal(got, want) {
				t.Errorf("%d: %v, want %v", pid, got, want)
			}
		}
	}
}

func TestLineageLooksNoFurtherThanItsCaller(t *testing.T) {
	parentOf := func(pid int) int {
		t.Errorf("looked up the parent of %d", pid)
		return 0
	}
	for range lineage(3, parentOf) {
		break
	}
}

func TestOwnLineageGoesOnToTheParent(t *testing.T) {
	if !ShowsOurPIDs() || os.Getppid() == 0 {
		t.Skip("the parent is not visible")
	}
	got := slices.Collect(Lineage(os.Getpid()))
	if len(got) < 2 || got[0] != os.Getpid() || got[1] != os.Getppid() {
		t.Fatal(got)
	}
}
