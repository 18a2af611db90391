//go:build unix && !aix

package inherit

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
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
		d, err := errno.Retry(func() (descriptor, error) { return describe(fd) })
		if err == nil {
			found = append(found, d)
		}
	}
	return found
})

var errNotInherited = errors.New("the descriptor was not inherited")

// describe fails unless fd is open and may have been inherited.
func describe(fd int) (descriptor, error) {
	// What Go opens is close-on-exec, so this also skips our own holds.
	flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
	if err != nil {
		return descriptor{}, err
	}
	if flags&unix.FD_CLOEXEC != 0 {
		return descriptor{}, errNotInherited
	}
	st, err := fspath.StatOpen(fd)
	if err != nil {
		return descriptor{}, err
	}
	d := descriptor{fd: fd, file: st.ID}
	// An ordinary file that is being read can reach a mark's offset too, but it
	// is not opened the way ours are.
	flags, err = unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	if err != nil || flags&unix.O_NONBLOCK == 0 {
		return d, err
	}
	at, err := unix.Seek(fd, 0, io.SeekCurrent)
	if err == nil && prefixOf(at) == markPrefix {
		d.mark = at
	}
	return d, errno.FaultOnly(err) // what cannot seek has no mark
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
		now, err := describe(d.fd)
		if errno.IsFault(err) {
			return Unknown
		}
		if now == d {
			return h.stateThrough(d.fd)
		}
		hadCopy = true
	}
	if h.PID == 0 {
		return Ended
	}
	return h.stateElsewhere(hadCopy)
}

// stateThrough is for a descriptor of ours that still has h's mark.
func (h Hold) stateThrough(fd int) State {
	if !h.Write {
		return Reading
	}
	lock, known, err := procfs.ReadOwnLock(fd)
	if err != nil {
		return Unknown // it may have been downgraded
	}
	return liveState(lock.Exclusive || !known)
}

// stateElsewhere is for when our copy is gone or cleared. It sees whether the holder, or an heir, still has one.
func (h Hold) stateElsewhere(hadCopy bool) State {
	state, err := h.stateIn(h.PID)
	if state != Ended {
		return state
	}
	state, searchErr := h.search(0)
	if state != Ended {
		return state
	}
	if searchErr != nil || errno.IsFault(err) {
		return Unknown
	}
	if errors.Is(err, fs.ErrPermission) {
		// The holder is another user, so the lock that we see may be a later hold's.
		taken, err := hasTaken(h.PID, h.file)
		if taken && h.coversUs() {
			return liveState(h.Write) // such a holder takes no other
		}
		if taken {
			return Unconfirmed
		}
		if err != nil {
			return Unknown
		}
	}
	if !procfs.ShowsLocks() && !hadCopy && isAlive(h.PID) {
		return Unconfirmed // there is no /proc to ask
	}
	return Ended
}

// search looks for h in every visible process but except. With an error, it may have missed h.
func (h Hold) search(except int) (State, error) {
	pids, failure := procfs.ListPIDs()
	for _, pid := range pids {
		if pid == except {
			continue
		}
		state, err := h.stateIn(pid)
		if state != Ended {
			return state, nil
		}
		failure = cmp.Or(failure, errno.FaultOnly(err))
	}
	return Ended, failure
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
	st, err := statPath(d.Link)
	return err == nil && st.ID == file
}

// stateOfWrite tells whether a write hold on the files at paths has become a read.
// Where /proc does not say so, it shows in that all of them can be shared.
func stateOfWrite(paths func() []string) State {
	if procfs.ShowsLocks() {
		return Writing
	}
	state := Writing
	for _, path := range paths() {
		fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
		if errno.IsFault(err) {
			return Unknown
		}
		if err != nil {
			continue
		}
		err = unix.Flock(fd, unix.LOCK_SH|unix.LOCK_NB)
		unix.Close(fd)
		if errno.IsFault(err) {
			return Unknown
		}
		if err != nil {
			return Writing
		}
		state = Reading
	}
	return state
}

// hasTaken is all that can be known of another user's process.
func hasTaken(pid int, file fspath.ID) (bool, error) {
	locks, err := errno.Retry(procfs.Locks)
	taken := slices.ContainsFunc(locks, func(l procfs.Lock) bool {
		return l.PID == pid && !l.Waiting && l.MayBeOn(file.Dev, file.Ino)
	})
	return taken, errno.FaultOnly(err)
}

// SharesLock reports whether this process was started with a descriptor that
// has a plain shared flock on the file at path, as a script's commands are.
func SharesLock(path string) bool {
	file, _ := statPath(path) // no descriptor is on the zero ID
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
		if !errors.Is(err, fs.ErrPermission) {
			continue
		}
		if taken, _ := hasTaken(pid, file); taken {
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
			if st, err := statPath(link); err == nil && st.ID == file {
				return true
			}
		}
	}
	return false
}
