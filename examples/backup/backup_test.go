//go:build unix

package main

import (
	"bufio"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// script returns the command that runs the example, which must leave no file behind.
func script(t *testing.T) *exec.Cmd {
	// An installed rwguard is not the one under test.
	bin := t.TempDir()
	if output, err := exec.Command("go", "build", "-trimpath=false", "-ldflags=-w", "-o", bin, ".", "../../cmd/rwguard").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	tmp := t.TempDir()
	t.Cleanup(func() {
		if left, err := os.ReadDir(tmp); err != nil || len(left) > 0 {
			t.Errorf("left behind: %v, %v", left, err)
		}
	})
	cmd := exec.Command(bin + "/backup")
	cmd.Env = append(os.Environ(), "RWGUARD="+bin+"/rwguard", "TMPDIR="+tmp, "GORACE=atexit_sleep_ms=0")
	return cmd
}

func TestBackupRunsAloneBetweenReaders(t *testing.T) {
	t.Parallel()
	output, err := script(t).CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	before, after, alone := strings.Cut(string(output), "backup enters\nbackup leaves\n")
	if !alone {
		t.Fatalf("the backup did not run, or not alone:\n%s", output)
	}
	if entered, left := strings.Count(before, " enters"), strings.Count(before, " leaves"); entered < 3 || left != entered {
		t.Errorf("before the backup, %d readers entered and %d left:\n%s", entered, left, output)
	}
	if !strings.Contains(after, "reader 1 enters") {
		t.Errorf("the readers did not go on after the backup:\n%s", output)
	}
	if !strings.HasSuffix(after, "the backup holds: apples 3,pears 5\n") {
		t.Errorf("the backup is wrong:\n%s", output)
	}
}

func TestCtrlCEndsTheReaders(t *testing.T) {
	t.Parallel()
	cmd := script(t)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer cmd.Wait()
	// The output ends only when every process of the script has.
	for lines, interrupted := bufio.NewScanner(stdout), false; lines.Scan(); interrupted = true {
		if !interrupted {
			if err := syscall.Kill(-cmd.Process.Pid, syscall.SIGINT); err != nil {
				t.Error(err)
			}
		}
	}
}
