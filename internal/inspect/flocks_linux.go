//go:build !portable

package inspect

import (
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// flocks are the rows of the kernel's table for one file.
type flocks struct {
	path   string
	id     fspath.ID     // zero if the file is missing
	device procfs.Device // as stat gives it
	// mountDevice is what rows show on btrfs and overlayfs. The files of several subvolumes
	// or layers have it, and repeat each other's inode numbers.
	mountDevice   func() procfs.Device
	held, waiters []procfs.Lock
}

// flocksOn finds no rows for a file that cannot be looked at. For the lock's own file, survey says that it cannot tell.
func (v *view) flocksOn(path string) (*flocks, error) {
	f := &flocks{path: path, mountDevice: sync.OnceValue(func() procfs.Device { return mountDeviceOf(path) })}
	st, err := fspath.StatPath(path)
	if err != nil {
		return f, err
	}
	f.id = st.ID
	f.device = procfs.DeviceOf(st.ID.Dev)
	v.fill(f)
	return f, nil
}

// flocksOnSideFile takes a side file that cannot be looked at for a missing one: FILE tells the main part.
func (v *view) flocksOnSideFile(path string) *flocks {
	f, _ := v.flocksOn(path)
	return f
}

// flocksOfRow is for a file that is known only from the table.
func (v *view) flocksOfRow(l procfs.Lock) *flocks {
	f := &flocks{id: fspath.ID{Ino: l.Inode}, device: l.Device, mountDevice: func() procfs.Device { return l.Device }}
	v.fill(f)
	return f
}

func (v *view) fill(f *flocks) {
	for _, l := range v.rows[f.id.Ino] {
		switch {
		case !f.covers(l):
		case l.Waiting:
			f.waiters = append(f.waiters, l)
		default:
			f.held = append(f.held, l)
		}
	}
	hadRows := len(f.held) > 0
	f.held = slices.DeleteFunc(f.held, func(l procfs.Lock) bool { return f.isInDoubt(l) && v.isOfNamesake(f, l) })
	if hadRows && len(f.held) == 0 {
		f.waiters = nil
	}
}

// mountDeviceOf returns zero, which no row has, if the mount cannot be found.
func mountDeviceOf(path string) procfs.Device {
	fd, err := unix.Open(path, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return procfs.Device{}
	}
	defer unix.Close(fd)
	mount, _ := procfs.MountOf(fd)
	return mount.Device
}

// covers reports whether l is, or may be, on f's file.
func (f *flocks) covers(l procfs.Lock) bool {
	return f.id.Ino != 0 && l.Inode == f.id.Ino && (l.Device == f.device || l.Device == f.mountDevice())
}

// isInDoubt reports whether a row that f covers could as well be another file's.
func (f *flocks) isInDoubt(l procfs.Lock) bool { return l.Device != f.device }

// isOfNamesake reports whether the descriptors that have l are all seen to be on another file than f's.
func (v *view) isOfNamesake(f *flocks, l procfs.Lock) bool {
	files, _ := f.mayBeOpenIn(l.PID) // without any, the row stays in doubt
	held := heldAmong(files)
	if len(held) == 0 && v.reach == searchAll {
		held = heldAmong(v.opened(f.id.Ino))
	}
	held = slices.DeleteFunc(held, func(h heldFile) bool { return h.Lock != l })
	return len(held) > 0 && !slices.ContainsFunc(held, f.isHeldBy)
}

// isHeldBy reports whether h is on f's file.
func (f *flocks) isHeldBy(h heldFile) bool {
	return f.covers(h.Lock) && (!f.isInDoubt(h.Lock) || leadsTo(h.Link, f.id))
}

// heldAmong returns those of files that have a flock on f's file now.
func (f *flocks) heldAmong(files []openFile) []heldFile {
	return slices.DeleteFunc(heldAmong(files), func(h heldFile) bool { return !f.isHeldBy(h) })
}

// mayBeOpenIn returns the descriptors of pid that have, or may have, f's inode number.
func (f *flocks) mayBeOpenIn(pid int) (files []openFile, err error) {
	links, err := procfs.Descriptors(pid)
	for _, link := range links {
		if inode := inodeAt(link); inode == f.id.Ino || inode == unknownInode {
			files = append(files, openFile{pid, link})
		}
	}
	if err == nil && len(links) > 0 && len(files) == len(links) {
		// Root without capabilities may list another user's descriptors, but not follow them.
		_, err = os.Readlink(links[0])
	}
	return files, err
}

// isOpenIn reports whether pid has f's file open. The error says that it cannot be seen.
func (f *flocks) isOpenIn(pid int) (bool, error) {
	files, err := f.mayBeOpenIn(pid)
	return slices.ContainsFunc(files, func(o openFile) bool { return leadsTo(o.link, f.id) }), err
}

// isLockedBy reports whether pid is seen to have a flock on f's file now.
func (f *flocks) isLockedBy(pid int) bool {
	files, _ := f.mayBeOpenIn(pid) // what is hidden is not seen
	return len(f.heldAmong(files)) > 0
}

func leadsTo(link string, file fspath.ID) bool {
	st, err := fspath.StatPath(link)
	return err == nil && st.ID == file
}

// waiting leaves out our own cancelled waits, which are still in the table. Other processes' cannot be told.
func (f *flocks) waiting() int { return max(0, len(f.waiters)-filelock.CancelledWaits(f.id)) }

func (f *flocks) takers() (pids []int) {
	for _, l := range f.held {
		pids = append(pids, l.PID)
	}
	return pids
}

func (f *flocks) hasWaiter(pid int) bool {
	return slices.ContainsFunc(f.waiters, func(l procfs.Lock) bool { return l.PID == pid })
}
