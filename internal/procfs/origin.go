package procfs

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"
)

// An Origin is where and when a process or a thread began.
type Origin struct {
	PID, Parent int
	Start       time.Duration // since the machine started, in ticks of 10 ms
	isThread    bool
}

// Compare orders by age, the oldest first. Within one tick, the pids tell.
func (o Origin) Compare(other Origin) int {
	return cmp.Or(cmp.Compare(o.Start, other.Start), cmp.Compare(o.PID, other.PID))
}

// OriginOf reports false if pid is gone, or not visible.
func OriginOf(pid int) (o Origin, found bool) {
	const parentField, startField, exitSignalField = 1, 19, 35 // counted after the name
	const tick = 10 * time.Millisecond
	stat, err := readFile(fmt.Sprintf("/proc/%d/task/%[1]d/stat", pid)) // the process's own would sum up all its threads
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if err != nil || len(fields) <= exitSignalField {
		return Origin{}, false
	}
	parent, parentErr := strconv.Atoi(fields[parentField])
	ticks, startErr := strconv.ParseInt(fields[startField], 10, 64)
	o = Origin{PID: pid, Parent: parent, Start: time.Duration(ticks) * tick, isThread: fields[exitSignalField] == "-1"}
	return o, parentErr == nil && startErr == nil
}

// Age returns how long ago pid started, or zero if that cannot be seen.
func Age(pid int) time.Duration {
	origin, found := OriginOf(pid)
	uptime, _ := readFile("/proc/uptime") // parsing fails without it
	seconds, _, _ := strings.Cut(string(uptime), " ")
	now, err := time.ParseDuration(seconds + "s")
	if err != nil || !found || origin.Start == 0 {
		return 0
	}
	return max(0, now-origin.Start)
}

// SecondThread returns the oldest thread of pid beside the first, if it has any.
func SecondThread(pid int) (oldest Origin, found bool) {
	for _, id := range threadsOf(pid) {
		thread, live := OriginOf(id)
		if live && id != pid && (!found || thread.Compare(oldest) < 0) {
			oldest = thread
			found = true
		}
	}
	return oldest, found
}

// threadsOf returns none if pid is gone, or not visible.
func threadsOf(pid int) []int {
	ids, _ := numbers(fmt.Sprintf("/proc/%d/task", pid))
	return ids
}

// ListsChildren reports whether the kernel was built to offer [ListedChildren].
var ListsChildren = sync.OnceValue(func() bool {
	_, err := readFile("/proc/thread-self/children")
	return err == nil
})

// ListedChildren returns the children of pid, without a look at other processes.
func ListedChildren(pid int) (children []Origin) {
	for _, thread := range threadsOf(pid) {
		list, _ := readFile(fmt.Sprintf("/proc/%d/task/%d/children", pid, thread)) // it may have ended
		for _, child := range integers(string(list)) {
			if o, found := OriginOf(child); found {
				children = append(children, o)
			}
		}
	}
	return children
}

// ChildrenBetween returns the children of parent whose pids are from first to last.
func ChildrenBetween(parent, first, last int) (children []Origin) {
	for pid := max(first, 1); pid <= last; pid++ {
		if o, found := OriginOf(pid); found && o.Parent == parent && !o.isThread {
			children = append(children, o)
		}
	}
	return children
}

// LastPID returns the pid that was given out last, or zero if that is not told.
func LastPID() int {
	const lastPIDField = 4
	text, _ := readFile("/proc/loadavg")
	fields := strings.Fields(string(text))
	if len(fields) <= lastPIDField {
		return 0
	}
	pid, _ := strconv.Atoi(fields[lastPIDField])
	return pid
}
