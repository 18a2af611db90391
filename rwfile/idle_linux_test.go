//go:build !android && !portable

package rwfile

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

// wantIdleMutexKeptOut has one writer take the file away from an idle Mutex in
// another queue, and the next bring it back and stay.
func wantIdleMutexKeptOut(t *testing.T, k kind, path string, away, back func()) {
	idle := spawn(t, k.other(), path)
	idle.WantFree(write)
	hold := func(change func()) *Guard {
		g := mustLock(t, mustOpen(t, k, path).Lock)
		check(t, g.Attach(new(exec.Cmd)))
		change()
		return g
	}
	check(t, hold(away).Unlock())
	defer hold(back).Unlock()
	idle.WantBusy(read)
	idle.WantBusy(write)
}

func TestIdleMutexMindsAWriterThatHasPointedASymlinkBack(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, link string) {
		pointAt := func(target string) func() {
			writeFile(t, tracked(t, target), "data")
			return func() {
				check(t, os.Symlink(target, link+".t"))
				check(t, os.Rename(link+".t", link))
			}
		}
		first, second := pointAt(link+".1"), pointAt(link+".2")
		first()
		wantIdleMutexKeptOut(t, k, link, second, first)
	})
}

func TestIdleMutexMindsAWriterThatHasMovedTheFileBackWithinOneTimestamp(t *testing.T) {
	mkfs, mount := testproc.Tool(t, "mkfs.ext4"), testproc.Tool(t, "mount")
	if !testproc.Isolate(t) {
		return
	}
	image, dir := filepath.Join(t.TempDir(), "image"), t.TempDir()
	check(t, exec.Command(mkfs, "-q", "-I", "128", image, "4M").Run()) // inodes too small for nanoseconds
	if out, err := exec.Command(mount, "-o", "loop", image, dir).CombinedOutput(); err != nil {
		testproc.Lacking(t, "a loop device: "+string(out))
	}
	t.Cleanup(func() { unix.Unmount(dir, unix.MNT_DETACH) })
	for _, k := range backends {
		path := filepath.Join(dir, string(k))
		writeFile(t, path, "1")
		wantIdleMutexKeptOut(t, k, path,
			func() { check(t, os.Rename(path, path+".bak")); writeFile(t, path, "2") },
			func() { check(t, os.Rename(path+".bak", path)) })
	}
}
