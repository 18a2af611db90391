//go:build !android

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestCorrectedLineGivesAShellTheSameWords(t *testing.T) {
	t.Parallel()
	words := []string{"plain", "", "a b", "it's", `"$HOME" \n`, "*", "~", "#", "{a,b}", "=ls", "!!", "é", "two\nlines' \\", "\x1b[2J\xff7"}
	for _, shell := range []string{"bash", "zsh"} {
		out, _ := wantStatus(t, 0, exec.Command(testproc.Tool(t, shell), "-c", `printf '%s\0' `+cli.ShellLine(words...)))
		if want := strings.Join(words, "\x00") + "\x00"; out != want {
			t.Errorf("%s: got %q, want %q", shell, out, want)
		}
	}
}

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
