//go:build machine && linux

package hosts

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/dev/cmdtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

// descriptorCommands are the two ways to lock descriptor 9.
var descriptorCommands = map[string]struct{ read, write string }{
	"fd":      {"rwguard read --fd 9", "rwguard write --fd 9"},
	"drop-in": {"rwguard flock -s --fd 9", "rwguard flock -x --fd 9"},
}

// shellWithDescriptor starts a shell that has f open as 9, and runs the lines that it is sent.
func (h host) shellWithDescriptor() *testproc.Proc {
	h.T.Helper()
	shell := testproc.Start(h.T, h.Program("sh"))
	cmdtest.Do(h.T, shell, "exec 9<>f", 0)
	return shell
}

// A server's refusal of an upgrade leaves the read lock, which the writer ahead is waiting for.
func TestUpgradeLetsGoBeforeItWaits(t *testing.T) {
	t.Parallel()
	for name, command := range descriptorCommands {
		for _, where := range []string{"one host", "two hosts"} {
			t.Run(name+" on "+where, func(t *testing.T) {
				t.Parallel()
				a, b := hostsIn(t, where)
				shell := a.shellWithDescriptor()
				cmdtest.Do(t, shell, command.read, 0)
				reader := b.Hold("read f")
				writer := b.wait("write f")
				shell.Send(command.write + "; echo $?")
				testproc.Eventually(t, "the read lock is given up", func() bool {
					info, err := os.ReadFile(fmt.Sprintf("/proc/%d/fdinfo/9", shell.PID()))
					check(t, err)
					return !strings.Contains(string(info), "lock:")
				})
				writer.Send("exit") // between hosts, either may be first
				reader.Finish()
				shell.Expect("0")
				b.Try("read f", busy)
				shell.Finish()
				writer.Expect("in")
				writer.Finish()
				b.Try("write f", entered)
			})
		}
	}
}

// An SMB server takes a descriptor's own lock for a rival's.
func TestLoneDescriptorChangesItsLock(t *testing.T) {
	t.Parallel()
	for name, command := range descriptorCommands {
		for _, flag := range []string{"", " -n"} {
			t.Run(name+flag, func(t *testing.T) {
				t.Parallel()
				a, b := twoHosts(t)
				shell := a.shellWithDescriptor()
				for _, line := range []string{command.read, command.read, command.write, command.write, command.read} {
					cmdtest.Do(t, shell, line+flag, 0)
					if line == command.read {
						b.Try("write f", busy)
					} else {
						b.Try("read f", busy)
					}
				}
				b.Try("read f", entered)
				shell.Finish()
				b.Try("write f", entered)
			})
		}
	}
}

// queueDropIn returns when the drop-in sleeps on its host's semaphores.
func (h host) queueDropIn(args string) *testproc.Proc {
	h.T.Helper()
	p := testproc.Start(h.T, h.Command("flock "+args, "-c", "echo in; cat"))
	testproc.Eventually(h.T, "the drop-in waits", func() bool {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/wchan", p.PID()))
		return slices.ContainsFunc(threads, func(path string) bool {
			asleepIn, _ := os.ReadFile(path)
			return strings.Contains(string(asleepIn), "semtimedop")
		})
	})
	return p
}

// The drop-in opens FILE for reading, as flock(1) does, and NFS gives that no exclusive lock.
func TestDropInKeepsItsPlace(t *testing.T) {
	t.Parallel()
	a, _ := twoHosts(t)
	holder := a.Hold("write f")
	dropIn := a.queueDropIn("-w 600 f")
	later := a.wait("write f")
	holder.Finish()
	dropIn.Expect("in")
	dropIn.Finish()
	later.Expect("in")
	later.Finish()
}

func TestDropInHasOneDeadline(t *testing.T) {
	onlyNFS(t)
	t.Parallel()
	const timeout, turn = 16 * time.Second, 12 * time.Second
	a, b := twoHosts(t)
	reader := a.Hold("read f")
	plain := testproc.Start(t, b.Program("flock", "-s", "f", "sh", "-c", "echo in; cat"))
	plain.Expect("in")
	dropIn := a.queueDropIn(fmt.Sprint("-E 9 -w ", timeout.Seconds(), " f"))
	began := time.Now()
	time.Sleep(turn)
	reader.Finish() // it has its turn, and still no lock
	if state := dropIn.End(); state.ExitCode() != 9 {
		t.Errorf("a timeout: %v\n%s", state, dropIn.Errors())
	}
	if took := time.Since(began); took >= turn+timeout {
		t.Errorf("it gave up after %v: its %v began again at its turn", took, timeout)
	}
	plain.Finish()
}
