package procfs

import (
	"fmt"
	"os"
	"strconv"
	"strings"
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

// LockedDescriptors returns the descriptors of pid that hold a flock.
func LockedDescriptors(pid int) ([]Descriptor, error) {
	return LockedAmong(pid, func(string) bool { return true })
}

// LockedAmong is [LockedDescriptors] for those whose link is wanted. It saves reading about the others.
func LockedAmong(pid int, wanted func(link string) bool) (found []Descriptor, err error) {
	links, err := Descriptors(pid)
	for _, link := range links {
		if !wanted(link) {
			continue
		}
		info, err := infoAt(link)
		if os.IsPermission(err) {
			return nil, err
		}
		if d, ok := parseDescriptor(string(info)); ok {
			d.Link = link
			found = append(found, d)
		}
	}
	return found, err
}

// LockAt returns the flock that is held through one of the links of [Descriptors].
func LockAt(link string) (Lock, bool) {
	info, _ := infoAt(link)
	d, ok := parseDescriptor(string(info))
	return d.Lock, ok
}

func infoAt(link string) ([]byte, error) {
	return readFile(strings.Replace(link, "/fd/", "/fdinfo/", 1))
}

// OwnDescriptors returns the numbers of this process's open descriptors.
func OwnDescriptors() ([]int, error) { return numbers("/proc/self/fd") }

// OwnLock returns the flock that this process's descriptor fd holds.
func OwnLock(fd int) (Lock, bool) {
	d, ok := parseDescriptor(ownInfo(fd))
	return d.Lock, ok
}

func ownInfo(fd int) string {
	info, _ := readFile("/proc/self/fdinfo/" + strconv.Itoa(fd))
	return string(info)
}

func parseDescriptor(info string) (Descriptor, bool) {
	for row := range strings.Lines(info) {
		if l, ok := parseLock(row); ok {
			offset, _ := strconv.ParseInt(field(info, "pos:"), 10, 64)
			return Descriptor{Lock: l, Offset: offset}, true
		}
	}
	return Descriptor{}, false
}
