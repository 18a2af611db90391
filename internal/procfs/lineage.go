package procfs

import (
	"iter"
	"slices"
)

// Lineage yields pid and then its visible ancestors, the parent first. It yields nothing for zero.
// A parent is looked up only when the caller goes on to it.
func Lineage(pid int) iter.Seq[int] { return lineage(pid, parentOf) }

// parentOf returns zero if pid has ended or its parent is not visible.
func parentOf(pid int) int {
	p, live := Find(pid)
	if !live {
		return 0
	}
	return p.Parent
}

func lineage(first int, parentOf func(pid int) int) iter.Seq[int] {
	return func(yield func(int) bool) {
		// An ancestor may end during the walk, and its pid pass to a descendant, which would close a loop.
		var seen []int
		for pid := first; pid != 0 && !slices.Contains(seen, pid); pid = parentOf(pid) {
			if !yield(pid) {
				return
			}
			seen = append(seen, pid)
		}
	}
}
