package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// asProgram makes the test binary, and so its workers, run main.
const asProgram = "STORE_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
		return
	}
	m.Run()
}

func TestEveryJobIsDoneExactlyOnce(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	tmp := t.TempDir()
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), asProgram+"=1", "GORACE=atexit_sleep_ms=0", "TMPDIR="+tmp, "TMP="+tmp)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}

	want := []string{fmt.Sprintf("\n%d done, 0 to do\n", jobs)}
	for job := 1; job <= jobs; job++ {
		want = append(want, fmt.Sprintf("job %2d: %3d, by process ", job, job*job))
	}
	for _, text := range want {
		if n := strings.Count(string(output), text); n != 1 {
			t.Errorf("%q appears %d times in:\n%s", text, n, output)
		}
	}
	if left, err := os.ReadDir(tmp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
