//go:build !portable

package inspect

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/ipc"
)

// The search for waiters names nobody who may be waiting for another lock.

// addWaiters sets Waiters, and counts those that the kernel's table leaves out.
func (s *survey) addWaiters() {
	found := s.unlistedWaiters()
	if found.unclear && !s.Free { // scripts wait for a free lock with no waiters
		s.Waiting = -1
	}
	if s.Waiting >= 0 {
		s.Waiting += len(found.inFlock)
	}

	pids := slices.Concat(s.listedWaiters(), found.inFlock, found.onSemaphores)
	for _, p := range s.Stopped {
		if p.Mode == 0 {
			pids = append(pids, p.PID)
		}
	}
	slices.Sort(pids)
	for _, pid := range slices.Compact(pids) {
		if hasPID(s.Holders, pid) && !s.holdsAndWaits(pid) {
			continue // it has gone from the one to the other while we looked
		}
		if p, live := s.process(pid, 0); live {
			p.Started = s.startOf(p)
			s.Waiters = append(s.Waiters, p)
		}
	}
	slices.SortFunc(s.Waiters, oldestFirst)
	if s.Waiting >= 0 {
		s.Waiting = max(s.Waiting, len(s.Waiters))
	}
}

// holdsAndWaits reports whether pid does both at once, as a program with several goroutines can.
func (s *survey) holdsAndWaits(pid int) bool {
	return s.file.isLockedBy(pid) && procfs.SleepOf(pid) != procfs.Sleep{} && s.file.isLockedBy(pid)
}

// oldestFirst orders processes by their start. Within one tick of the clock, the pids tell.
func oldestFirst(a, b Process) int { return cmp.Or(a.Started.Compare(b.Started), a.PID-b.PID) }

// listedWaiters returns those that are in the kernel's table.
func (s *survey) listedWaiters() (pids []int) {
	for _, f := range s.all() {
		for _, l := range f.waiters {
			if !f.isCancelledWait(l.PID) {
				pids = append(pids, l.PID)
			}
		}
	}
	return pids
}

// isCancelledWait reports whether pid is this process, which has given up a wait for f that still sleeps.
func (f *flocks) isCancelledWait(pid int) bool {
	return pid == os.Getpid() && filelock.CancelledWaits(f.id) > 0
}

// A sleeper is a process that waits for some lock.
type sleeper struct {
	pid int
	procfs.Sleep
	unlocked []unlockedFile
}

// An unlockedFile is one that a sleeper has open without a flock.
type unlockedFile struct {
	link, path string
	inode      uint64
}

func findSleepers() (found []sleeper) {
	for _, pid := range procfs.PIDs() {
		sleep := procfs.SleepOf(pid)
		sleep.OnSemaphores = sleep.OnSemaphores && procfs.SharesSemaphores(pid)
		if sleep != (procfs.Sleep{}) {
			found = append(found, sleeper{pid, sleep, unlockedFilesOf(pid)})
		}
	}
	return found
}

// unlockedFilesOf leaves out pipes and sockets. What cannot be read has been closed since.
func unlockedFilesOf(pid int) (files []unlockedFile) {
	links, _ := procfs.Descriptors(pid)
	for _, link := range links {
		path, _ := os.Readlink(link)
		if !filepath.IsAbs(path) {
			continue
		}
		if _, locked := procfs.LockAt(link); !locked {
			files = append(files, unlockedFile{link, strings.TrimSuffix(path, fspath.DeletedSuffix), inodeAt(link)})
		}
	}
	return files
}

// mayBeLockFile leaves out standard streams, /dev/null, and the files that the Go runtime keeps open.
func (f unlockedFile) mayBeLockFile() bool {
	isStandard := slices.Contains([]string{"0", "1", "2"}, filepath.Base(f.link))
	return !isStandard && f.path != os.DevNull && !strings.HasPrefix(f.path, "/sys/fs/cgroup/")
}

// unlisted are the waiters that are not in the kernel's table.
type unlisted struct {
	onSemaphores []int
	// inFlock wait behind a lock whose taker is not in our PID namespace. The table hides them with it.
	inFlock []int
	// unclear is set if one more like those may be waiting for this lock or another.
	unclear bool
}

func (s *survey) unlistedWaiters() (found unlisted) {
	if s.onSemaphores() == 0 && s.listsAll {
		return found
	}
	files := s.all()
	for _, sleeper := range s.sleepers() {
		hasOurs, others := s.sortOut(sleeper.unlocked, files)
		if !hasOurs {
			continue
		}
		inHiddenFlock := sleeper.InFlock && !s.listsAll && !s.isAccountedFor(sleeper.pid)
		onSemaphores := sleeper.OnSemaphores && s.onSemaphores() > 0
		switch {
		case onSemaphores && !slices.ContainsFunc(others, s.mayHaveQueue):
			found.onSemaphores = append(found.onSemaphores, sleeper.pid)
		case inHiddenFlock && len(others) == 0:
			found.inFlock = append(found.inFlock, sleeper.pid)
		case inHiddenFlock:
			found.unclear = true
		}
	}
	if len(found.onSemaphores) > s.onSemaphores() {
		// Some sleep on semaphores that belong to no file, and we cannot tell which.
		found.onSemaphores = nil
	}
	return found
}

// isAccountedFor reports whether the table shows what pid waits for, or it is this process and has given up.
func (s *survey) isAccountedFor(pid int) bool {
	inTable := slices.ContainsFunc(s.table, func(l procfs.Lock) bool { return l.Waiting && l.PID == pid })
	return inTable || slices.ContainsFunc(s.all(), func(f *flocks) bool { return f.isCancelledWait(pid) })
}

// sortOut reports whether one of a sleeper's files is among ours, and returns the paths of the others that it could be waiting for.
func (s *survey) sortOut(files []unlockedFile, ours []*flocks) (hasOurs bool, others []string) {
	for _, file := range files {
		isSame := func(f *flocks) bool {
			return (file.inode == f.id.Ino || file.inode == unknownInode) && leadsTo(file.link, f.id)
		}
		switch {
		case file.path == s.target.Real, slices.ContainsFunc(ours, isSame):
			hasOurs = true
		case file.mayBeLockFile():
			others = append(others, file.path)
		}
	}
	return hasOurs, others
}

// mayHaveQueue reports whether anybody may sleep on the semaphores of the file at path.
func (v *view) mayHaveQueue(path string) bool {
	queued, known := v.queued[path]
	if !known {
		queued = mayHaveQueue(path)
		v.queued[path] = queued
	}
	return queued
}

func mayHaveQueue(path string) bool {
	p, err := fspath.Resolve(path)
	if err != nil {
		return true
	}
	set, err := ipc.Inspect(p.Name.String(), ipc.WithAccess(perm.Sharing{Target: p, NewFile: perm.DefaultMode}))
	if err != nil {
		return !os.IsNotExist(err)
	}
	return set.Waiting > 0
}
