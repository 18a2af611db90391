//go:build faults && linux && amd64

package faults

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/rwfile"
)

// hold takes the write lock, and returns how to let it go.
func hold(path string, options ...rwfile.Option) (release func()) {
	m := must(rwfile.Open(path, options...))
	guard := must(m.Lock(context.Background()))
	return func() {
		check(guard.Unlock())
		check(m.Close())
	}
}

// admits reports whether a writer on that backend gets in. It creates no FILE.
func admits(path string, backend rwfile.Backend) bool {
	err := tryWrite(path, backend)
	if errors.Is(err, rwfile.ErrBusy) {
		return false
	}
	// Only a caller whom nobody keeps out learns that the file is missing.
	if !errors.Is(err, fs.ErrNotExist) {
		check(err)
	}
	return true
}

func tryWrite(path string, backend rwfile.Backend) error {
	m, err := rwfile.Open(path, rwfile.WithBackend(backend), rwfile.WithoutCreate())
	if err != nil {
		return err
	}
	defer m.Close()
	guard, err := m.TryLock()
	if err != nil {
		return err
	}
	return guard.Unlock()
}

// admitsFlock reports whether there is a file, and a plain flock on it succeeds.
func admitsFlock(path string) bool {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err == unix.ENOENT {
		return false
	}
	check(err)
	defer unix.Close(fd)
	err = unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB)
	if err == unix.EWOULDBLOCK {
		return false
	}
	check(err)
	return true
}

// setIDs lists the sweep's own IPC namespace.
func setIDs() (ids []int) {
	table := strings.TrimSpace(string(must(os.ReadFile("/proc/sysvipc/sem"))))
	for _, row := range strings.Split(table, "\n")[1:] {
		ids = append(ids, must(strconv.Atoi(strings.Fields(row)[1])))
	}
	return ids
}

func removeSets() {
	for _, id := range setIDs() {
		_, _, errno := unix.Syscall(unix.SYS_SEMCTL, uintptr(id), 0, unix.IPC_RMID)
		if errno != 0 {
			panic(os.NewSyscallError("semctl", errno))
		}
	}
}
