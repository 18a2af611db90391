package testproc

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// This file reads /proc itself, since package procfs finds nothing in a portable build.

// Stopped reports whether a signal has stopped all of pid's threads. One that has yet to stop can still be granted a lock.
func Stopped(pid int) bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	for _, thread := range threads {
		if status, _ := os.ReadFile(thread); !strings.Contains(string(status), "\nState:\tT") {
			return false
		}
	}
	return threads != nil
}

// FlockWaiters returns how many processes wait for an flock on path or on one of its side files.
func FlockWaiters(path string) int {
	if target, err := os.Readlink(path); err == nil && filepath.IsAbs(target) {
		path = target
	} else if err == nil {
		path = filepath.Join(filepath.Dir(path), target)
	}
	files, _ := filepath.Glob(filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".rwguard-*"))
	table, _ := os.ReadFile("/proc/locks")
	pids := make(map[string]bool)
	for _, file := range append(files, path) {
		var st syscall.Stat_t
		err := syscall.Stat(file, &st)
		for row := range strings.Lines(string(table)) {
			// As in "3: -> FLOCK ADVISORY WRITE 812 fe:00:1234 0 EOF".
			if f := strings.Fields(row); err == nil && len(f) > 6 && f[1] == "->" && strings.HasSuffix(f[6], fmt.Sprint(":", st.Ino)) {
				pids[f[5]] = true
			}
		}
	}
	return len(pids)
}
