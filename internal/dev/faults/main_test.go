//go:build faults && linux && amd64

package faults

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

var only = flag.String("faults.scenario", "", "sweep only the scenarios that match this regular expression")

// The test binary starts itself again in these roles.
const (
	launchRole = "launch"
	sweepRole  = "sweep"
)

func TestMain(m *testing.M) {
	switch os.Args[0] {
	case launchRole:
		launch(os.Args[1:])
	case sweepRole:
		sweep(os.Args[1], os.Args[2], os.Args[3] == "true")
	default:
		m.Run()
	}
}

func ownCommand(role string, args ...string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", args...)
	cmd.Args[0] = role
	return cmd
}

func TestEveryCallFails(t *testing.T) {
	if os.Getenv("RWGUARD") == "" || os.Getenv("CALLER") == "" {
		t.Fatal(`RWGUARD and CALLER must name the programs to test; "make test-faults" sets them`)
	}
	testproc.NeedSemaphores(t)
	testproc.NeedACLs(t)
	testproc.NeedCapability(t, unix.CAP_SYS_ADMIN, unix.CAP_CHOWN)
	pattern, err := regexp.Compile(*only)
	if err != nil {
		t.Fatal(err)
	}
	chosen := slices.DeleteFunc(scenarios(), func(s scenario) bool { return !pattern.MatchString(s.String()) })
	if len(chosen) == 0 {
		t.Fatalf("no scenario matches %q", *only)
	}

	dir := scratchDir(t)
	tallies := make([]tally, len(chosen))
	slots := make(chan struct{}, runtime.NumCPU()+1) // one more, since a sweep often waits
	var running sync.WaitGroup
	for i, s := range chosen {
		slots <- struct{}{}
		running.Go(func() {
			tallies[i] = sweepApart(t, s, dir)
			<-slots
		})
	}
	running.Wait()

	var total tally
	for i, each := range tallies {
		fmt.Printf("%-36s %5d faults, %d not reached\n", chosen[i], each.Injected, each.Unreached)
		if each.Injected == 0 {
			t.Errorf("%s: no fault was injected", chosen[i])
		}
		total.Injected += each.Injected
		total.Findings = append(total.Findings, each.Findings...)
	}
	fmt.Printf("%d faults injected in %d scenarios\n", total.Injected, len(chosen))
	report(t, total.Findings)
}

// scratchDir prefers memory, where a sync costs nothing. That has user attributes since Linux 6.6.
func scratchDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "rwguard-faults-")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { check(os.RemoveAll(dir)) })
	if err := unix.Setxattr(dir, "user.probe", nil, 0); err != nil {
		return t.TempDir()
	}
	return dir
}

func sweepApart(t *testing.T, s scenario, dir string) (result tally) {
	cmd := ownCommand(sweepRole, s.String(), dir, fmt.Sprint(testing.Short()))
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWIPC, Pdeathsig: unix.SIGKILL}
	var stderr strings.Builder
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(output, &result)
	}
	if err != nil {
		t.Errorf("%s: %v\n%s", s, err, &stderr)
	}
	return result
}

// report fails once for each call, target and broken promise, with one example.
func report(t *testing.T, findings []finding) {
	groups := map[string][]finding{}
	for _, f := range findings {
		heading := fmt.Sprintf("%s of %s: %s", f.Fault.Call, f.Fault.Target, f.Promise)
		groups[heading] = append(groups[heading], f)
	}
	for _, heading := range slices.Sorted(maps.Keys(groups)) {
		first := groups[heading][0]
		t.Errorf("%s\n%d times, as in %s, at %s; it said %q", heading, len(groups[heading]), first.Scenario, first.Fault, first.Message)
	}
}
