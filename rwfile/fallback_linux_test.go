//go:build !android

package rwfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/dev/locktest"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/ipc"
)

// A sandbox is a system call that the kernel answers without making it.
type sandbox struct {
	call  uintptr
	third int
	errno unix.Errno
}

func sandboxedRole(args []string) error {
	var s sandbox
	if _, err := fmt.Sscan(args[2], &s.call, &s.third, &s.errno); err != nil {
		return err
	}
	if err := testproc.Answer(s.call, s.third, s.errno); err != nil {
		return err
	}
	return agentRole(args)
}

func (s sandbox) start(t *testing.T, k kind, path string) *testproc.Proc {
	if testproc.SemopCall() == 0 {
		t.Skip("system calls are not intercepted on this architecture")
	}
	return testproc.Start(t, testproc.Command("sandboxed", string(k), path, fmt.Sprint(s.call, s.third, uintptr(s.errno))))
}

func TestAutoFallsBackWhereSysVFails(t *testing.T) {
	t.Parallel()
	testproc.NeedSemaphores(t)
	const any, probeOps = testproc.AnyArgument, 4
	for name, c := range map[string]struct {
		sandbox
		why string
	}{
		"missing":          {sandbox{unix.SYS_SEMGET, any, unix.ENOSYS}, "not implemented"},
		"semget forbidden": {sandbox{unix.SYS_SEMGET, any, unix.EPERM}, "forbidden"},
		"semop forbidden":  {sandbox{testproc.SemopCall(), any, unix.EPERM}, "forbidden"},
		"semctl forbidden": {sandbox{unix.SYS_SEMCTL, any, unix.EPERM}, "forbidden"},
		"undo ignored":     {sandbox{testproc.SemopCall(), probeOps, 0}, "ignores SEM_UNDO"},
	} {
		t.Run(name, func(t *testing.T) {
			path := newPath(t)
			wantText(t, c.start(t, sysv, path).Receive(), "error:", c.why, "use the auto or flock backend")
			a := locktest.NewAgent(t, c.start(t, auto, path))
			a.Hold(write)
			spawn(t, flocked, path).WantBusy(read)
			wantText(t, backendOf(a), "flock ", c.why)
			wantNoSet(t, path)
		})
	}
}

func TestFullTable(t *testing.T) {
	testproc.NeedSemaphores(t)
	if !testproc.Isolate(t) {
		return
	}
	check(t, os.WriteFile("/proc/sys/kernel/sem", []byte("32000 1024000000 500 1"), 0))
	first, second := newPath(t), newPath(t)
	m := mustOpen(t, auto, first)

	_, err := Open(second, WithBackend(SysV))
	wantPathError(t, err, second, unix.ENOSPC)
	wantText(t, err.Error(), "SEMMNI", "rwguard gc")
	_, err = Open(second, WithMaxReaders(2))
	wantError(t, err, errors.ErrUnsupported)
	wantError(t, mustOpen(t, auto, second).Fallback(), unix.ENOSPC)

	// A Mutex that loses its set and cannot get another falls back as well.
	check(t, setOf(t, first).Remove())
	_, err = ipc.CreateSet(ipc.Private, 1, 0o600)
	check(t, err)
	mustLock(t, m.Lock)
	wantError(t, m.Fallback(), unix.ENOSPC)
	spawn(t, auto, first).WantBusy(read)
}

func keyOf(t *testing.T, path string) ipc.Key {
	m := mustOpen(t, sysv, path)
	status, err := setStatus(t, path)
	check(t, errors.Join(err, m.Close()))
	return status.Key
}

func TestStrangersKey(t *testing.T) {
	path := newPath(t)
	stranger, err := ipc.CreateSet(keyOf(t, path), setSize, 0o600)
	check(t, err)
	defer stranger.Remove()

	_, err = Open(path, WithBackend(SysV))
	wantPathError(t, err, path, ipc.ErrForeign)
	m := mustOpen(t, auto, path)
	mustLock(t, m.Lock)
	wantError(t, m.Fallback(), ipc.ErrForeign)
	if values, err := stranger.Values(); err != nil || slices.Max(values) != 0 || m.Backend() != Flock {
		t.Fatal(values, err, m.Backend())
	}
}

func TestFileSystemWithoutLocksIsBlamed(t *testing.T) {
	for _, errno := range []unix.Errno{unix.ENOLCK, unix.ENOSYS} {
		onEachBackend(t, func(t *testing.T, k kind, path string) {
			a := locktest.NewAgent(t, sandbox{unix.SYS_FLOCK, testproc.AnyArgument, errno}.start(t, k, path))
			for _, order := range []string{"lock", "try"} {
				a.Send(order, write)
				wantText(t, a.Receive(), "error:", "file system does not support locking")
			}
			spawn(t, k, path).WantFree(write)
		})
	}
}

func TestPathCheckWorksWithoutStatx(t *testing.T) {
	t.Parallel()
	testproc.NotPortable(t, "statx")
	path := newPath(t)
	a := locktest.NewAgent(t, sandbox{unix.SYS_STATX, testproc.AnyArgument, unix.ENOSYS}.start(t, usual(), path))
	wantExclusion(t, path, a, spawn(t, flocked, path))
}

// NFS answers an exclusive flock on a read-only descriptor with EBADF. So does
// any file system for a descriptor opened with O_PATH.
func TestDescriptorThatCannotLockIsReopenedForWriting(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		writeFile(t, path, "data")
		m := mustOpen(t, k, path)
		d, err := filelock.Open(path, unix.O_PATH, 0)
		check(t, err)
		m.handle.binding.Load().files.Close()
		m.handle.binding.Load().files.Keep(d)

		g := mustLock(t, m.Lock)
		if flags, _ := unix.FcntlInt(uintptr(g.records[0].grant.flock.file.FD()), unix.F_GETFL, 0); flags&unix.O_ACCMODE != unix.O_RDWR {
			t.Fatalf("flags are %#o", flags)
		}
		spawn(t, usual(), path).WantBusy(read)
		wantContents(t, path, "data")
	})
}

func TestFileLockAloneServesOnAReadOnlyFileSystem(t *testing.T) {
	if !testproc.Isolate(t) {
		return
	}
	dir := mountTmpfs(t)
	path := tracked(t, dir+"/file")
	writeFile(t, path, "")
	check(t, unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	a := spawn(t, flocked, path)
	wantExclusion(t, path, a, spawn(t, flocked, path))
	wantText(t, backendOf(a), "only the file lock", "read-only")
}

func mountTmpfs(t *testing.T) string {
	dir := t.TempDir()
	check(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"))
	t.Cleanup(func() { unix.Unmount(dir, unix.MNT_DETACH) })
	return dir
}

func TestPlantedSideFilesAreNotFollowedOrChanged(t *testing.T) {
	t.Parallel()
	for name, plant := range map[string]func(victim, side string) error{
		"symlink":          os.Symlink,
		"dangling symlink": func(victim, side string) error { return os.Symlink(victim+"-new", side) },
		"hard link":        os.Link,
		"FIFO":             func(_, side string) error { return unix.Mkfifo(side, 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			path, victim := newPath(t), filepath.Join(t.TempDir(), "victim")
			writeFile(t, path, "")
			check(t, os.WriteFile(victim, nil, 0o600))
			check(t, plant(victim, locate(t, path).SideFile(queue.EntryRole)))
			holding(t, flocked, path, write)
			spawn(t, flocked, path).WantBusy(read)
			wantFiles(t, filepath.Dir(victim), "victim")
			wantMode(t, victim, 0o600)
		})
	}
}

func wantMode(t *testing.T, path string, want os.FileMode) {
	t.Helper()
	info, err := os.Stat(path)
	check(t, err)
	if info.Mode() != want {
		t.Fatalf("%s has mode %v, want %v", path, info.Mode(), want)
	}
}
