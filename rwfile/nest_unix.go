//go:build unix

package rwfile

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
)

// A hold that children inherit is marked in its descriptor's file offset, which
// all copies share and nothing else uses. Unlock clears the mark, so a
// descendant can tell whether the hold it was started under still lasts.
const (
	markPrefix   = 0x5a << 24 // small enough for any file system
	markRandom   = 0xfffffe
	markWriteBit = 1
)

// A bequest is a hold's file lock in the form that children inherit.
type bequest struct {
	file *os.File
	id   fileID
	mark int64 // zero if the file cannot seek
}

func (h *hold) bequeath() error {
	if err := h.ownFile(); err != nil {
		return err
	}
	fd, err := unix.FcntlInt(uintptr(h.file.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	mark := markPrefix | rand.Int64()&markRandom
	if h.mode == Write {
		mark |= markWriteBit
	}
	if at, _ := unix.Seek(fd, mark, io.SeekStart); at != mark {
		mark = 0
	}
	h.bequest = &bequest{os.NewFile(uintptr(fd), h.binding.path), h.file.id, mark}
	return nil
}

// ownFile gives h a descriptor that no other hold shares.
func (h *hold) ownFile() error {
	files := &h.binding.shared.files
	if files.privatize(h.file) {
		return nil
	}
	d, _, err := openDescriptor(h.binding.path, unix.O_RDONLY, 0)
	if err != nil {
		return err
	}
	if d.id != h.file.id {
		err = errors.New("the file was replaced under a read lock")
	} else {
		err = d.tryLock(Read)
	}
	if err != nil {
		d.close()
		return err
	}
	d.holders, d.private = 1, true
	h.file, d = d, h.file
	return files.release(d, unlocked)
}

func (b *bequest) appendTo(files []*os.File) []*os.File { return append(files, b.file) }

func (b *bequest) end(how ending) {
	if how == unlocked {
		_, _ = b.file.Seek(0, io.SeekStart) // fails only where there is no mark
	}
	b.file.Close()
}

// inherited maps the marked descriptors that this process was started with to their holds.
var inherited sync.Map

// markedHolds finds those descriptors. Without /proc it must try one number
// after another, which it does only if some are expected.
func markedHolds(expected bool) (holds []outerHold) {
	fds, err := procfs.OwnDescriptors()
	if err != nil && expected {
		const searched = 1024
		for fd := range searched {
			fds = append(fds, fd)
		}
	}
	for _, fd := range fds {
		if o, ok := markOn(fd); ok {
			inherited.Store(o, fd)
			holds = append(holds, o)
		}
	}
	return holds
}

func markOn(fd int) (o outerHold, ok bool) {
	// What Go opens is close-on-exec, so this also skips our own holds.
	if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err != nil || flags&unix.FD_CLOEXEC != 0 {
		return o, false
	}
	// An ordinary file that is being read can reach a mark's offset too, but it
	// is not opened the way ours are.
	flags, _ := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	mark, _ := unix.Seek(fd, 0, io.SeekCurrent)
	if flags&unix.O_NONBLOCK == 0 || mark&^(markRandom|markWriteBit) != markPrefix {
		return o, false
	}
	st, err := statOpen(fd)
	o = outerHold{mode: Read, file: st.id, mark: mark}
	if mark&markWriteBit != 0 {
		o.mode = Write
	}
	return o, err == nil
}

func (o outerHold) liveness() liveness {
	key := outerHold{mode: o.mode, file: o.file, mark: o.mark}
	if fd, ok := inherited.Load(key); ok {
		if now, _ := markOn(fd.(int)); now == key {
			return live
		}
	}
	if o.pid == 0 {
		return ended
	}

	// Our copy is gone or cleared. See whether the holder, or an heir, still has one.
	found, err := o.isOpenIn(o.pid)
	if found {
		return live
	}
	pids := procfs.PIDs()
	for _, pid := range pids {
		if found, _ := o.isOpenIn(pid); found {
			return live
		}
	}
	if errors.Is(err, fs.ErrPermission) {
		locks, _ := procfs.Locks()
		if slices.ContainsFunc(locks, func(l procfs.Lock) bool { return o.is(l) && l.PID == o.pid }) {
			return unverifiable
		}
	} else if len(pids) == 0 && unix.Kill(o.pid, 0) != unix.ESRCH {
		if _, hadCopy := inherited.Load(key); !hadCopy {
			return unverifiable
		}
	}
	return ended
}

func (o outerHold) is(l procfs.Lock) bool {
	return l.Inode == o.file.ino && !l.Waiting && l.Exclusive == (o.mode == Write)
}

func (o outerHold) isOpenIn(pid int) (bool, error) {
	descriptors, err := procfs.LockedDescriptors(pid)
	return slices.ContainsFunc(descriptors, func(d procfs.Descriptor) bool {
		return o.is(d.Lock) && d.Offset == o.mark && (o.mark != 0 || d.PID == o.pid)
	}), err
}
