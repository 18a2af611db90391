package procfs

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/rwguard/rwguard/internal/errno"
)

// A Descriptor is an open file through which a process holds a flock.
type Descriptor struct {
	Lock
	Offset int64
	Link   string // a path that leads to the file
}

// Descriptors returns, for each descriptor that pid has open, a path that leads to its file.
func Descriptors(pid int) ([]string, error) {
	fds, err := numbers(fmt.Sprintf("/proc/%d/fd", pid))
	links := make([]string, len(fds))
	for i, fd := range fds {
		links[i] = fmt.Sprintf("/proc/%d/fd/%d", pid, fd)
	}
	return links, err
}

// LockedDescriptors returns the descriptors of pid that hold a flock. With an error there may be more.
func LockedDescriptors(pid int) (found []Descriptor, failure error) {
	links, failure := Descriptors(pid)
	for _, link := range links {
		info, err := infoAt(link)
		if os.IsPermission(err) {
			return nil, err
		}
		failure = cmp.Or(failure, errno.FaultOnly(err))
		if d, ok := parseDescriptor(string(info)); ok {
			d.Link = link
			found = append(found, d)
		}
	}
	return found, failure
}

// LockAt returns the flock that is held through one of the links of [Descriptors].
func LockAt(link string) (Descriptor, bool) {
	info, _ := infoAt(link) // it has been closed, or is hidden
	d, ok := parseDescriptor(string(info))
	d.Link = link
	return d, ok
}

// HasOnlyStandardStreams reports whether pid is known to have no more than three descriptors.
// Since Linux 6.2 anybody may see their number, as the size of their directory.
func HasOnlyStandardStreams(pid int) bool {
	info, err := os.Stat(fmt.Sprintf("/proc/%d/fd", pid))
	return err == nil && 0 < info.Size() && info.Size() <= 3
}

// RootOf returns the path under which absolute paths mean what they do to pid.
func RootOf(pid int) string { return fmt.Sprintf("/proc/%d/root", pid) }

// IsThroughRoot reports whether path begins with a result of [RootOf].
func IsThroughRoot(path string) bool {
	var pid int
	_, err := fmt.Sscanf(path, "/proc/%d/root/", &pid)
	return Available && err == nil && strings.HasPrefix(path, RootOf(pid)+"/")
}

func infoAt(link string) ([]byte, error) {
	return readFile(strings.Replace(link, "/fd/", "/fdinfo/", 1))
}

// OwnDescriptors returns the numbers of this process's open descriptors.
func OwnDescriptors() ([]int, error) { return numbers("/proc/self/fd") }

// OwnLock returns the flock that this process's descriptor fd holds.
func OwnLock(fd int) (Lock, bool) {
	lock, held, _ := ReadOwnLock(fd)
	return lock, held
}

// ReadOwnLock is [OwnLock] with an error if the reading failed, so that fd may hold anything.
func ReadOwnLock(fd int) (lock Lock, held bool, err error) {
	info, err := readOwnInfo(fd)
	d, held := parseDescriptor(string(info))
	return d.Lock, held, errno.FaultOnly(err)
}

func ownInfo(fd int) string {
	info, _ := readOwnInfo(fd)
	return string(info)
}

func readOwnInfo(fd int) ([]byte, error) { return readFile("/proc/self/fdinfo/" + strconv.Itoa(fd)) }

func parseDescriptor(info string) (Descriptor, bool) {
	for row := range strings.Lines(info) {
		if l, ok := parseLock(row); ok {
			offset, _ := strconv.ParseInt(field(info, "pos:"), 10, 64)
			return Descriptor{Lock: l, Offset: offset}, true
		}
	}
	return Descriptor{}, false
}
