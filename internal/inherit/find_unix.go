//go:build unix && !aix

package inherit

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// A descriptor is one that this process was started with.
type descriptor struct {
	fd   int
	file fspath.ID
	mark int64 // as it was at first; zero if it had none
}

var inherited = sync.OnceValue(func() (found []descriptor) {
	fds, err := procfs.OwnDescriptors()
	if err != nil {
		// Without /proc we must try one number after another.
		const usualLimit, perHold = 1024, 8
		for fd := range usualLimit + perHold*len(listed()) {
			fds = append(fds, fd)
		}
	}
	for _, fd := range fds {
		if d, ok := describe(fd); ok {
			found = append(found, d)
		}
	}
	return found
})

// describe reports false unless fd is open and may have been inherited.
func describe(fd int) (d descriptor, ok bool) {
	// What Go opens is close-on-exec, so this also skips our own holds.
	if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err != nil || flags&unix.FD_CLOEXEC != 0 {
		return d, false
	}
	st, err := fspath.StatOpen(fd)
	d = descriptor{fd: fd, file: st.ID}
	// An ordinary file that is being read can reach a mark's offset too, but it
	// is not opened the way ours are.
	if flags, _ := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0); flags&unix.O_NONBLOCK != 0 {
		if at, _ := unix.Seek(fd, 0, io.SeekCurrent); prefixOf(at) == markPrefix {
			d.mark = at
		}
	}
	return d, err == nil
}

func marked() (holds []Hold) {
	for _, d := range inherited() {
		if d.mark != 0 {
			holds = append(holds, Hold{Write: d.mark&markWriteBit != 0, file: d.file, mark: d.mark})
		}
	}
	return holds
}

// state asks our own copy of the descriptor first, which needs no look at other processes.
func (h Hold) state() State {
	hadCopy := false
	for _, d := range inherited() {
		if d.file != h.file || d.mark != h.mark || d.mark == 0 {
			continue
		}
		if now, _ := describe(d.fd); now == d {
			lock, known := procfs.OwnLock(d.fd)
			return liveState(h.Write && (lock.Exclusive || !known))
		}
		hadCopy = true
	}
	if h.PID == 0 {
		return Ended
	}
	return h.stateElsewhere(hadCopy)
}

// stateElsewhere is for when our copy is gone or cleared. It sees whether the holder, or an heir, still has one.
func (h Hold) stateElsewhere(hadCopy bool) State {
	state, err := h.stateIn(h.PID)
	if state != Ended {
		return state
	}
	pids := procfs.PIDs()
	for _, pid := range pids {
		if state, _ := h.stateIn(pid); state != Ended {
			return state
		}
	}
	if errors.Is(err, fs.ErrPermission) && hasTaken(h.PID, h.file) {
		// The holder is another user, so the lock that we see may be a later hold's.
		if h.coversUs() {
			return liveState(h.Write) // such a holder takes no other
		}
		return Unconfirmed
	}
	if !procfs.ShowsLocks() && !hadCopy && isAlive(h.PID) {
		return Unconfirmed // there is no /proc to ask
	}
	return Ended
}

func isAlive(pid int) bool { return unix.Kill(pid, 0) != unix.ESRCH }

func (h Hold) stateIn(pid int) (State, error) {
	descriptors, err := procfs.LockedDescriptors(pid)
	for _, d := range descriptors {
		if d.Offset == h.mark && (h.mark != 0 || d.PID == h.PID) && isOn(d, h.file) {
			return liveState(h.Write && d.Exclusive), nil
		}
	}
	return Ended, err
}

// isOn reports whether d is open on the file. File systems repeat each other's inode numbers.
func isOn(d procfs.Descriptor, file fspath.ID) bool {
	if d.Inode != file.Ino {
		return false
	}
	if d.Device == procfs.DeviceOf(file.Dev) {
		return true
	}
	// On btrfs and overlayfs a lock shows another device than stat does.
	st, err := fspath.StatPath(d.Link)
	return err == nil && st.ID == file
}

// downgraded reports whether a write hold on the files at paths has become a read.
// Where /proc does not say so, it shows in that all of them can be shared.
func downgraded(paths func() []string) (shared bool) {
	if procfs.ShowsLocks() {
		return false
	}
	for _, path := range paths() {
		fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
		if err != nil {
			continue
		}
		err = unix.Flock(fd, unix.LOCK_SH|unix.LOCK_NB)
		unix.Close(fd)
		if err != nil {
			return false
		}
		shared = true
	}
	return shared
}

// hasTaken is all that can be known of another user's process.
func hasTaken(pid int, file fspath.ID) bool {
	locks, _ := procfs.Locks()
	return slices.ContainsFunc(locks, func(l procfs.Lock) bool {
		return l.PID == pid && !l.Waiting && l.MayBeOn(file.Dev, file.Ino)
	})
}

// SharesLock reports whether this process was started with a descriptor that
// has a plain shared flock on the file at path, as a script's commands are.
func SharesLock(path string) bool {
	file, _ := fspath.StatPath(path)
	return slices.ContainsFunc(inherited(), func(d descriptor) bool {
		if d.file != file.ID {
			return false
		}
		lock, locked := procfs.OwnLock(d.fd)
		return locked && !lock.Exclusive
	})
}

// InAncestors reports whether pid or one of its ancestors has any flock on the file.
func InAncestors(pid int, file fspath.ID) bool {
	for pid := range procfs.Lineage(pid) {
		descriptors, err := procfs.LockedDescriptors(pid)
		if slices.ContainsFunc(descriptors, func(d procfs.Descriptor) bool { return isOn(d, file) }) {
			return true
		}
		if errors.Is(err, fs.ErrPermission) && hasTaken(pid, file) {
			return true
		}
	}
	return false
}

// OpenInAncestors is [InAncestors] for a file that whoever has it open has locked.
// So it can also answer under gVisor, whose /proc shows open files but no locks.
func OpenInAncestors(pid int, file fspath.ID) bool {
	if procfs.ShowsLocks() {
		return InAncestors(pid, file)
	}
	for pid := range procfs.Lineage(pid) {
		links, _ := procfs.Descriptors(pid)
		for _, link := range links {
			if st, err := fspath.StatPath(link); err == nil && st.ID == file {
				return true
			}
		}
	}
	return false
}
