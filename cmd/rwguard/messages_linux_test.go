//go:build !android

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestSocketIsNamedAsTheCause(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "s")
	check(t, unix.Mknod(path, unix.S_IFSOCK|0o666, 0))
	_, said := wantStatus(t, exitFailure, exec.Command(rwguard, "write", path, "--", "true"))
	wantText(t, said, "a socket cannot be locked", "s.lock")
}

func TestVersionNamesTheCommit(t *testing.T) {
	commit = "abc1234"
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	check(t, err)
	defer out.Close()
	defer func(stdout *os.File) { os.Stdout, commit = stdout, "" }(os.Stdout)
	os.Stdout = out
	check(t, version(nil))
	said, err := os.ReadFile(out.Name())
	check(t, err)
	wantText(t, string(said), " commit abc1234\n")
}
