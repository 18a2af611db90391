//go:build unix && !aix

package inherit

import (
	"os"
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
)

// A child that gets no descriptor and loses the variable can still find a hold in its
// ancestors. An ordinary mark will not do for that, since the hold may be meant for
// another child. So the holder must say that it covers them all, with coverPrefix.

var coversDescendants atomic.Bool

// CoverDescendants has the tokens that are made from now on say that all descendants of this
// process run under them. The caller must start nothing outside them, and never lock again.
// It must have been run with --close, or its descendants do not look at it.
//
// It does nothing if there may be other descendants, which would take the hold for theirs:
// "job & exec rwguard" leaves us a child, and process 1 adopts every orphan.
func CoverDescendants() { coversDescendants.Store(os.Getpid() != 1 && isChildless()) }

// covering returns the holds of ancestors that cover their descendants, the outermost first.
// One search is enough, since they were marked before this process began.
func covering() (holds []Hold) {
	for _, pid := range slices.Backward(ancestors()) {
		// A supervisor has descriptors for every worker, and we do not queue until this is done.
		if !slices.ContainsFunc(procfs.Command(pid), isCloseFlag) {
			continue
		}
		descriptors, _ := procfs.LockedDescriptors(pid)
		for _, d := range descriptors {
			if !hasCoverMark(d) {
				continue
			}
			if st, err := statPath(d.Link); err == nil {
				holds = append(holds, Hold{Write: d.Offset&markWriteBit != 0, PID: pid, file: st.ID, mark: d.Offset})
			}
		}
	}
	return holds
}

func isCloseFlag(arg string) bool { return arg == "--close" || arg == "-close" }

func hasCoverMark(d procfs.Descriptor) bool {
	// A large file that is being read can reach the offset too, but it is not opened the way ours are.
	const ours = unix.O_NONBLOCK | unix.O_CLOEXEC
	return prefixOf(d.Offset) == coverPrefix && d.Flags()&ours == ours
}

// coversUs reports whether h covers its holder's descendants, and this process is one.
func (h Hold) coversUs() bool {
	return prefixOf(h.mark) == coverPrefix && slices.Contains(ancestors(), h.PID)
}

// ancestors returns those that can be seen, the parent first.
func ancestors() []int { return slices.Collect(procfs.Lineage(os.Getppid())) }
