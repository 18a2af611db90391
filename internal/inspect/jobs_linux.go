//go:build !portable

package inspect

import (
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// runsCommand reports whether p is an rwguard or a flock(1).
func (p Process) runsCommand() bool {
	if len(p.Command) == 0 {
		return false
	}
	program := filepath.Base(p.Command[0])
	return program == "rwguard" || program == "flock"
}

// addStarts sets Started for the holders and the stopped.
func (s *survey) addStarts() {
	for _, list := range [][]Process{s.Holders, s.Stopped} {
		for i, p := range list {
			list[i].Started = s.startOf(p)
		}
	}
}

// startOf returns when p began, or its command if it took the lock for one. It is zero if unknown.
func (s *survey) startOf(p Process) time.Time {
	origin, found := procfs.OriginOf(p.PID)
	if !found {
		return time.Time{}
	}
	if p.Mode == 0 || p.Heir || !p.runsCommand() {
		return s.timeOf(origin)
	}
	// It may have waited for hours, but its command began with the hold.
	commands := s.commandsOf(p.PID)
	if len(commands) > 0 {
		return s.timeOf(commands[0])
	}
	if s.reach == searchNone && !procfs.ListsChildren() {
		s.missedCommand = true
		return time.Time{}
	}
	return s.timeOf(origin)
}

func (v *view) timeOf(o procfs.Origin) time.Time { return v.boot.Add(o.Start) }

// bootTime returns when the machine started, by the wall clock as it is now.
func bootTime() time.Time {
	var uptime unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &uptime) // every kernel that Go runs on has this clock
	return time.Now().Round(0).Add(-time.Duration(uptime.Nano()))
}

// commandsOf returns the command of an rwguard or flock(1), and then the orphans that it has adopted.
func (v *view) commandsOf(pid int) []procfs.Origin {
	if v.reach == searchAll {
		return commandsAmong(v.children()[pid], pid)
	}
	if procfs.ListsChildren() {
		return commandsAmong(procfs.ListedChildren(pid), pid)
	}
	// Pids are given out in order. So a command's follows its holder's if that did not wait, and is among the latest if it is young.
	// On a busy machine, others' pids come between.
	const soonAfter, latest, longAfter = 16, 128, 256
	last := procfs.LastPID()
	for _, span := range [][2]int{{pid + 1, pid + soonAfter}, {last - latest, last}, {pid + soonAfter + 1, pid + longAfter}} {
		commands := commandsAmong(procfs.ChildrenBetween(pid, span[0], span[1]), pid)
		if len(commands) > 0 {
			return commands
		}
	}
	return nil
}

// commandsAmong drops the children that pid had before it became what it is, as after "job & exec rwguard ...".
func commandsAmong(children []procfs.Origin, pid int) []procfs.Origin {
	children = slices.SortedFunc(slices.Values(children), procfs.Origin.Compare)
	if len(children) == 0 {
		return nil
	}
	// A Go program starts a second thread first of all. flock(1) has none, and only one child of its own.
	thread, found := procfs.SecondThread(pid)
	if !found {
		return children[len(children)-1:]
	}
	return slices.DeleteFunc(children, func(child procfs.Origin) bool { return child.Compare(thread) < 0 })
}

// jobOf returns the descendants of p's command, if it runs one, each before its own.
func (v *view) jobOf(p Process) (job []Process) {
	if !p.runsCommand() {
		return nil
	}
	// A flock(1) that only inherited this lock may be waiting for another, and its last child then is not its command.
	_, hasThreads := procfs.SecondThread(p.PID)
	if p.Heir && !hasThreads {
		return nil
	}
	seen := map[int]bool{p.PID: true} // a pid that is reused during the search could close a loop
	var add func([]procfs.Origin)
	add = func(origins []procfs.Origin) {
		for _, o := range origins {
			member, live := v.process(o.PID, 0)
			if !live || seen[o.PID] || isSentinel(member) {
				continue
			}
			seen[o.PID] = true
			job = append(job, member)
			add(v.children()[o.PID])
		}
	}
	add(v.commandsOf(p.PID))
	return job
}

// isSentinel recognises the cat(1) with all signals blocked, by which rwguard tells a signal to its group
// from one to itself. It is no part of a job, and a signal to both would not be passed on.
func isSentinel(p Process) bool {
	const ordinary = 1<<31 - 1
	const unblockable = 1<<(unix.SIGKILL-1) | 1<<(unix.SIGSTOP-1)
	if !slices.Equal(p.Command, []string{"cat"}) {
		return false
	}
	mask := procfs.Status(p.PID)("SigBlk")
	blocked, err := strconv.ParseUint(mask[max(len(mask)-8, 0):], 16, 32)
	return err == nil && (blocked|unblockable)&ordinary == ordinary
}

// LeftByCommand reports whether pid has inherited the lock at p from the command of an
// rwguard, and not from a script that has locked a descriptor.
func LeftByCommand(pid int, p *fspath.Resolved) bool {
	paths := append(sidefile.NameLockOf(perm.Sharing{Target: p}).Paths, p.Anchored)
	descriptors, _ := procfs.LockedDescriptors(pid) // an heir that was named is visible, unless it has ended
	return slices.ContainsFunc(descriptors, func(d procfs.Descriptor) bool {
		return inherit.IsMark(d.Offset) && slices.ContainsFunc(paths, func(path string) bool { return inodeAt(path) == d.Inode })
	})
}
