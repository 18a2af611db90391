package testproc

import (
	"testing"

	"golang.org/x/sys/unix"
)

// WithoutDescriptors calls do while every open in this process fails with EMFILE. The test must not be parallel.
func WithoutDescriptors(t testing.TB, do func()) {
	t.Helper()
	var limit unix.Rlimit
	Check(t, unix.Getrlimit(unix.RLIMIT_NOFILE, &limit))
	Check(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Max: limit.Max}))
	defer func() { Check(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &limit)) }()
	do()
}
