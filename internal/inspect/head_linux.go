//go:build !portable

package inspect

import (
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/ipc"
)

// HeadOf describes the head of target's queue. It looks at no other process.
func HeadOf(target *fspath.Resolved) (head Head) {
	sharing := perm.Sharing{Target: target, NewFile: perm.DefaultMode}
	set, _ := ipc.Inspect(target.Name.String(), ipc.WithAccess(sharing)) // zero if there is none
	if set.HeadPID != 0 && set.Policy == ipc.FIFO {
		// The usual case is spared the table of locks: to read it holds up every flock on the machine.
		return Head{Age: procfs.Age(set.HeadPID)}
	}

	if set.Policy != ipc.Stepwise {
		if waited, known := queue.HeadHasWaited(sharing); known {
			return Head{Age: waited}
		}
	}

	v, err := newView(searchNone)
	if err != nil {
		return Head{Age: procfs.Age(set.HeadPID)}
	}
	file, _ := v.flocksOn(target.Anchored) // without rows, the reader goes by its own wait
	head.AtLimit = set.Policy == ipc.Stepwise && len(file.held) >= set.Permits

	// It waits for the permits, for the main lock with the entry lock, or for the file with its turn.
	pids := append(v.flocksOnSideFile(target.SideFile(queue.EntryRole)).takers(), set.HeadPID)
	for _, l := range file.waiters {
		pids = append(pids, l.PID)
	}
	for _, pid := range pids {
		head.Age = max(head.Age, procfs.Age(pid))
	}
	return head
}
