//go:build unix

package child

import (
	"os"
	"runtime"
	"strings"
	"syscall"
)

// SystemShell returns the path of sh(1).
func SystemShell() string {
	if runtime.GOOS == "android" {
		return "/system/bin/sh"
	}
	return "/bin/sh"
}

// shellArgs returns the arguments that have the system shell run script.
func shellArgs(script string) []string {
	// A space keeps it from being taken for options. FreeBSD's sh would run a "--".
	if strings.HasPrefix(script, "-") || strings.HasPrefix(script, "+") {
		script = " " + script
	}
	return []string{SystemShell(), "-c", script}
}

// A launcher is fork and exec, or exec alone.
type launcher func(path string, args []string) error

// execvp starts a command by the rules of execvp(3), which env(1) follows.
// exec.LookPath has others: it refuses a relative PATH, takes a file that may
// not be executed for a missing one, and has no default.
func execvp(args []string, launch launcher) error {
	name := args[0]
	if name == "" {
		return syscall.ENOENT
	}
	if strings.Contains(name, "/") {
		return launch.orShell(name, args)
	}
	search, ok := os.LookupEnv("PATH")
	if !ok {
		search = "/bin:/usr/bin"
	}
	failure := syscall.ENOENT
	for dir := range strings.SplitSeq(search, ":") {
		path := name
		if dir != "" {
			path = dir + "/" + name
		}
		var st syscall.Stat_t
		err := syscall.Stat(path, &st) // much cheaper than a fork that fails
		if err == nil {
			err = launch.orShell(path, args)
		}
		switch err {
		case syscall.EACCES:
			failure = syscall.EACCES
		case syscall.ENOENT, syscall.ENOTDIR, syscall.ESTALE, syscall.ENODEV, syscall.ETIMEDOUT:
		default:
			return err
		}
	}
	return failure
}

// orShell gives a script without "#!" to the shell.
func (launch launcher) orShell(path string, args []string) error {
	err := launch(path, args)
	if err == syscall.ENOEXEC {
		return launch(SystemShell(), append([]string{SystemShell(), path}, args[1:]...))
	}
	return err
}
