package procfs

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/rwguard/rwguard/internal/errno"
)

// A Process is a live process with its effective ids.
type Process struct {
	UID     int
	Groups  []int // the effective group and the supplementary ones
	Parent  int   // zero if not visible
	Stopped bool  // by a signal or a debugger
}

// PIDs returns the processes that are visible.
func PIDs() []int {
	pids, _ := ListPIDs()
	return pids
}

// ListPIDs is [PIDs] with an error if the list may lack some because a call failed.
func ListPIDs() ([]int, error) {
	pids, err := numbers("/proc")
	return pids, errno.FaultOnly(err)
}

// ShowsOurPIDs reports whether /proc numbers processes as our system calls do. One from outside our PID namespace does not.
func ShowsOurPIDs() bool {
	link, _ := readlink("/proc/self")
	return Available && link == strconv.Itoa(os.Getpid())
}

// Children returns the live processes that are visible, by their parents.
// With an error it returns those that it could read.
func Children() (map[int][]int, error) {
	children := map[int][]int{}
	pids, failure := ListPIDs()
	for _, pid := range pids {
		status, err := readStatus(pid)
		failure = cmp.Or(failure, errno.FaultOnly(err))
		if p, live := parseProcess(status); live {
			children[p.Parent] = append(children[p.Parent], pid)
		}
	}
	return children, failure
}

// Find describes pid. It reports false if pid has ended, even if it is not yet reaped.
func Find(pid int) (p Process, ok bool) { return parseProcess(Status(pid)) }

func parseProcess(status func(name string) string) (p Process, ok bool) {
	uids, gids := integers(status("Uid")), integers(status("Gid"))
	if len(uids) < 2 || len(gids) < 2 {
		return p, false
	}
	// A process shows as a zombie once its first thread has ended, though others may run on.
	if strings.HasPrefix(status("State"), "Z") && status("Threads") == "1" {
		return p, false
	}
	p = Process{UID: uids[1], Groups: append(integers(status("Groups")), gids[1])}
	p.Parent, _ = strconv.Atoi(status("PPid"))
	p.Stopped = strings.HasPrefix(strings.ToUpper(status("State")), "T")
	return p, true
}

// Status reads /proc/PID/status once and returns a function that looks up its fields.
func Status(pid int) func(name string) string {
	status, _ := readStatus(pid)
	return status
}

func readStatus(pid int) (func(name string) string, error) {
	text, err := readFile(fmt.Sprintf("/proc/%d/status", pid))
	return func(name string) string { return field(string(text), name+":") }, err
}

// Command returns the arguments of pid, or nil.
func Command(pid int) []string {
	text, _ := readFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	if len(text) == 0 {
		return nil
	}
	return strings.Split(strings.TrimSuffix(string(text), "\x00"), "\x00")
}

// IPCNamespace returns the number of this process's IPC namespace, or zero.
func IPCNamespace() (n int64) {
	if Available {
		link, _ := readlink("/proc/self/ns/ipc")
		_, _ = fmt.Sscanf(link, "ipc:[%d]", &n)
	}
	return n
}

// Umask returns this process's umask without changing it, as umask(2) would.
// If it cannot tell, it assumes one that keeps files private.
func Umask() fs.FileMode {
	n, err := strconv.ParseUint(Status(os.Getpid())("Umask"), 8, 32)
	if err != nil {
		return 0o077
	}
	return fs.FileMode(n)
}

// open and readFile do not even look where /proc is not Linux's: a BSD's has other formats.
func open(path string) (*os.File, error) {
	if !Available {
		return nil, errors.ErrUnsupported
	}
	return errno.Retry(func() (*os.File, error) { return os.Open(path) })
}

func readFile(path string) ([]byte, error) {
	if !Available {
		return nil, errors.ErrUnsupported
	}
	return errno.Retry(func() ([]byte, error) { return os.ReadFile(path) })
}

func readlink(path string) (string, error) {
	return errno.Retry(func() (string, error) { return os.Readlink(path) })
}

// field returns the rest of the first line that begins with prefix.
func field(text, prefix string) string {
	for row := range strings.Lines(text) {
		if rest, ok := strings.CutPrefix(row, prefix); ok {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// numbers returns the entries of dir that are numbers, in order.
func numbers(dir string) ([]int, error) {
	if !Available {
		return nil, errors.ErrUnsupported
	}
	names, err := errno.Retry(func() ([]string, error) { return namesIn(dir) })
	found := integers(strings.Join(names, " "))
	slices.Sort(found)
	return found, err
}

func namesIn(dir string) ([]string, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Readdirnames(0)
}

func integers(text string) []int {
	var found []int
	for word := range strings.FieldsSeq(text) {
		if n, err := strconv.Atoi(word); err == nil {
			found = append(found, n)
		}
	}
	return found
}
