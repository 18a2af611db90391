package testproc

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// Check fails the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantError fails the test unless err matches want.
func WantError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// Eventually asks until done says yes. It is for states that the kernel shows
// but does not announce, such as a process having joined a queue. It asks less
// and less often: reading /proc/locks holds up every flock on the machine.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	const shortest, longest = time.Millisecond, 50 * time.Millisecond
	for began := time.Now(); !done(); time.Sleep(min(shortest+time.Since(began)/2, longest)) {
		if time.Since(began) > Patience {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// TempDir is t.TempDir, except that it also works under Wine 8, where os.RemoveAll does not.
func TempDir(t testing.TB) string {
	if runtime.GOOS != "windows" {
		return t.TempDir()
	}
	dir, err := os.MkdirTemp("", "test")
	Check(t, err)
	t.Cleanup(func() {
		entries, _ := filepath.Glob(filepath.Join(dir, "*"))
		for _, path := range append(entries, dir) {
			os.Remove(path) // a call that was left behind may still have it open
		}
	})
	return dir
}

// Lacking skips a test that needs something that is not here. With
// TESTPROC_NO_SKIP set, as in CI, it fails the test instead.
func Lacking(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("TESTPROC_NO_SKIP") != "" {
		t.Fatalf("needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// Tool returns the path of a program that the test needs.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Lacking(t, name)
	}
	return path
}

// NeedRoot skips the test for an ordinary user.
func NeedRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Lacking(t, "root")
	}
}
