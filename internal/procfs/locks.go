// Package procfs reads what Linux's /proc tells about processes, their flocks and their mounts.
// Elsewhere its functions find nothing.
//
// A file that cannot be read belongs to a process that has ended or is hidden, or the kernel does
// not offer it. So most functions return no error, and find nothing then. A reading that fails
// for another reason is repeated. Where "nothing" is not safe even so, a function returns the error.
package procfs

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"github.com/rwguard/rwguard/internal/errno"
)

// A Device is the number of a file system as /proc prints it.
type Device struct{ Major, Minor uint32 }

// A Lock is one flock that is held or waited for.
type Lock struct {
	PID       int // who asked for it, even if since dead; 0 if not visible
	Exclusive bool
	Waiting   bool
	Device    Device
	Inode     uint64
}

// MayBeOn reports whether l can be a lock on the file with the device and inode that stat gives.
func (l Lock) MayBeOn(dev, inode uint64) bool {
	if l.Inode != inode {
		return false
	}
	// On btrfs and overlayfs stat gives a device that is no mount's. Only the inode can be compared there.
	device := DeviceOf(dev)
	return l.Device == device || !isMounted(device)
}

// ShowsLocks reports whether flocks can be seen at all, in the table or beside descriptors.
// They cannot in gVisor, whose /proc tells of processes only.
var ShowsLocks = sync.OnceValue(func() bool {
	_, err := os.Stat("/proc/locks")
	return Available && (err == nil || errno.IsFault(err)) // a failure must not be remembered as absence
})

// Locks returns the distinct flocks whose takers are visible in this PID namespace.
func Locks() ([]Lock, error) {
	// The kernel gives out a page at a time, and rows slip between two pages
	// when other locks come and go. So a longer table is read several times.
	const readings = 3
	var locks []Lock
	seen := make(map[Lock]bool)
	for range readings {
		table, pages, err := readPages("/proc/locks")
		if err != nil {
			return nil, err
		}
		for row := range strings.Lines(table) {
			if l, ok := parseLock(row); ok && !seen[l] {
				seen[l] = true
				locks = append(locks, l)
			}
		}
		if pages <= 1 && len(table) < os.Getpagesize()/2 {
			break // it came in one piece, with room to spare
		}
	}
	return locks, nil
}

// readPages is os.ReadFile without its small first read.
func readPages(path string) (text string, reads int, err error) {
	f, err := open(path)
	if err != nil {
		return "", 0, err
	}
	defer f.Close()
	var all strings.Builder
	buffer := make([]byte, 16*os.Getpagesize())
	for ; ; reads++ {
		n, err := f.Read(buffer)
		all.Write(buffer[:n])
		if err == io.EOF {
			return all.String(), reads, nil
		}
		if err != nil {
			return "", 0, err
		}
	}
}

// parseLock reads a row such as "3: -> FLOCK ADVISORY WRITE 812 fe:00:1234 0 EOF".
func parseLock(row string) (l Lock, ok bool) {
	before, after, ok := strings.Cut(row, " FLOCK ")
	if !ok {
		return l, false
	}
	var kind, mode string
	_, err := fmt.Sscanf(after, "%s %s %d %x:%x:%d", &kind, &mode, &l.PID, &l.Device.Major, &l.Device.Minor, &l.Inode)
	l.Exclusive = mode == "WRITE"
	l.Waiting = strings.Contains(before, "->")
	return l, err == nil
}

// ListsDeadTakers reports whether [Locks] includes locks whose taker has died.
// It does only in the first PID namespace, whose inode number is fixed.
func ListsDeadTakers() bool {
	if !Available {
		return false
	}
	ns, _ := readlink("/proc/self/ns/pid")
	return ns == "pid:[4026531836]"
}
