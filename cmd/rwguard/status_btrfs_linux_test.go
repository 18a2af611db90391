//go:build !android

package main

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

// The kernel's table shows the same device and inode for both files, and another user cannot see which is open.
func TestStatusDoubtsAHolderThatMayBeInAnotherSubvolume(t *testing.T) {
	testproc.NeedHolders(t)
	testproc.NeedOtherUsers(t)
	testproc.NeedLockTable(t)
	mkfs, btrfs, setpriv := testproc.Tool(t, "mkfs.btrfs"), testproc.Tool(t, "btrfs"), testproc.Tool(t, "setpriv")
	t.Setenv("TESTPROC_RWGUARD", quick) // or else it would be built again
	if !testproc.Isolate(t) {
		return
	}
	t.Chdir(t.TempDir())
	openToAll(t)
	check(t, errors.Join(os.WriteFile("disk", nil, 0o600), os.Truncate("disk", 128<<20), os.Mkdir("top", 0o755)))
	wantStatus(t, 0, exec.Command(mkfs, "-q", "disk"))
	if out, err := exec.Command("mount", "-o", "loop", "disk", "top").CombinedOutput(); err != nil {
		t.Skipf("needs a kernel with btrfs and loop devices: %s", out)
	}
	defer unix.Unmount("top", unix.MNT_DETACH)
	for _, volume := range []string{"top/a", "top/b"} {
		wantStatus(t, 0, exec.Command(btrfs, "subvolume", "create", volume))
		check(t, os.WriteFile(volume+"/f", nil, 0o644))
	}
	for _, backend := range backends {
		t.Setenv("RWGUARD_BACKEND", backend)
		holder := hold(t, "write top/a/f")
		out, _ := wantStatus(t, 0, exec.Command(setpriv, "--reuid=2001", "--regid=2001", "--clear-groups", quick, "status", "--json", "top/b/f"))
		if !strings.Contains(out, `"partial":true`) {
			t.Errorf("%s: %s", backend, out)
		}
		holder.Finish()
	}
}
