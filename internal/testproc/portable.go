package testproc

import (
	"os"
	"testing"
)

// Portable is set if the code for macOS and the BSDs is under test on Linux: by the
// build tag, or, for tests that only run a binary built with it, by TESTPROC_PORTABLE.
var Portable = builtPortable || os.Getenv("TESTPROC_PORTABLE") != ""

// NotPortable skips a test of something that the portable code does not have.
func NotPortable(t testing.TB, what string) {
	t.Helper()
	if Portable {
		t.Skipf("the portable code lacks %s", what)
	}
}
