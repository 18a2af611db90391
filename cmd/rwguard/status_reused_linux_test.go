//go:build !android

package main

import (
	"fmt"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/testproc"
)

func init() { platformRoles["reuse-pid"] = reusePIDRole }

func TestStatusDoesNotTakeAStrangerForTheTaker(t *testing.T) {
	testproc.NeedHolders(t)
	testproc.NeedLockTable(t)
	testproc.NeedOtherUsers(t)
	testproc.NeedCapability(t, unix.CAP_SYS_ADMIN)
	setpriv := testproc.Tool(t, "setpriv")
	as := func(user string, args ...string) *exec.Cmd {
		return exec.Command(setpriv, append([]string{"--reuid", user, "--regid", user, "--clear-groups"}, args...)...)
	}
	onEachBackend(t, func(t *testing.T) {
		openToAll(t)
		heir := testproc.Start(t, as("2001", "sh", "-ec", `exec 9>>f; "$0" write --fd 9 & wait $!; echo $!; read _ || :`, quick))
		taker := heir.Receive()
		testproc.Eventually(t, "the clock moves", func() bool { return procfs.Age(heir.PID()) > 0 })
		stranger := testproc.Start(t, testproc.Command("reuse-pid", taker))
		if answer := stranger.Receive(); answer != "in" {
			testproc.Lacking(t, "a process with a chosen pid: "+answer)
		}

		for _, user := range []string{"0", "2001"} {
			out, _ := wantStatus(t, 0, as(user, quick, "status", "--json", "f"))
			_, busy := wantStatus(t, exitBusy, as(user, quick, "write", "-n", "f", "--", "true"))
			wantText(t, out, fmt.Sprintf(`"holders":[{"pid":%d,`, heir.PID()))
			wantText(t, busy, fmt.Sprintf("by pid %d ", heir.PID()))
			if strings.Contains(out+busy, testproc.Command("reuse-pid").Path) {
				t.Errorf("user %s is told of the stranger: %s%s", user, out, busy)
			}
		}

		// A third user can look into neither process.
		out, _ := wantStatus(t, 0, as("2002", quick, "status", "--json", "f"))
		wantText(t, out, `"partial":true`)
		stranger.Finish()
		heir.Finish()
	})
}

// reusePIDRole has a child with the given pid until its input ends. Writing
// to ns_last_pid would disturb the order of pids on the whole machine.
func reusePIDRole(args []string) error {
	n, err := strconv.Atoi(args[0])
	if err != nil {
		return err
	}
	pid := int32(n)
	var pinned runtime.Pinner
	pinned.Pin(&pid)
	defer pinned.Unpin()
	errno := forkReader(&cloneArgs{exitSignal: uint64(unix.SIGCHLD), setTID: uint64(uintptr(unsafe.Pointer(&pid))), setTIDSize: 1})
	if errno != 0 {
		fmt.Println(errno)
		return nil
	}
	fmt.Println("in")
	_, err = unix.Wait4(n, nil, 0, nil)
	return err
}

// cloneArgs is the argument of clone3(2).
type cloneArgs struct {
	_                  [4]uint64
	exitSignal         uint64
	_                  [3]uint64
	setTID, setTIDSize uint64
}

// forkReader starts a child that ends with its input. It has no other threads, so it must not enter the runtime.
//
//go:nosplit
//go:norace
func forkReader(args *cloneArgs) syscall.Errno {
	child, _, errno := syscall.RawSyscall(unix.SYS_CLONE3, uintptr(unsafe.Pointer(args)), unsafe.Sizeof(*args), 0)
	if errno == 0 && child == 0 {
		_, _, _ = syscall.RawSyscall(unix.SYS_READ, 0, uintptr(unsafe.Pointer(args)), 1)
		_, _, _ = syscall.RawSyscall(unix.SYS_EXIT_GROUP, 0, 0, 0)
	}
	return errno
}
