package slips

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
)

// Names that are taken for commands even where they have no argument, or are not installed.
const (
	interpreters = "sh ash bash csh dash fish ksh mksh tcsh zsh pwsh su runuser sg python psql"
	wrappers     = "sudo doas pkexec ssh env timeout nice ionice chrt taskset nohup setsid stdbuf xargs exec " +
		"chroot unshare nsenter setpriv systemd-run strace flock rwguard"
)

// isCommand reports whether word names a command, and no data.
func isCommand(word string) bool {
	if !isBare(word) {
		return isProgram(word)
	}
	return cli.IsMissing(word) && (canRun(word) || isAmong(word, interpreters) || isAmong(word, wrappers))
}

// isProgram looks inside the file too, because on some file systems everything is executable.
func isProgram(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || !canRun(path) {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return true
	}
	defer f.Close()
	start, _ := io.ReadAll(io.LimitReader(f, 4))
	magic := []string{"#!", "\x7fELF", "\xcf\xfa\xed\xfe", "\xca\xfe\xba\xbe", "MZ"}
	return slices.ContainsFunc(magic, func(m string) bool { return strings.HasPrefix(string(start), m) })
}

func canRun(word string) bool {
	_, err := exec.LookPath(word)
	return err == nil || errors.Is(err, exec.ErrDot)
}

// isAmong takes /usr/bin/python3.11 for python.
func isAmong(word, names string) bool {
	name := filepath.Base(word)
	if strings.TrimRight(name, "0123456789.") == "python" {
		name = "python"
	}
	return slices.Contains(strings.Fields(names), name)
}

// isArgument reports whether nothing suggests that word is a file.
func isArgument(word string) bool { return !isLockName(word) && cli.IsMissing(word) }

func isLockName(word string) bool {
	return slices.Contains([]string{".lock", ".lck", ".lockfile"}, filepath.Ext(word))
}

func isBare(word string) bool { return !strings.ContainsAny(word, "/"+string(filepath.Separator)) }
