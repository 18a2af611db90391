package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

// makeStrangersFile makes a file whose owner an update would keep, and that all may write.
func makeStrangersFile(t *testing.T, path string) {
	testproc.NeedOtherUsers(t)
	check(t, os.WriteFile(path, []byte("old\n"), 0o666))
	check(t, os.Chmod(path, 0o666))
	check(t, os.Chown(path, 61001, 61001))
}

// wantUpdated runs an update of path under the wrapper, if there is one.
func wantUpdated(t *testing.T, path string, wrapper ...string) {
	t.Helper()
	words := append(wrapper, quick, "update", path, "--", "sed", "s/old/new/")
	wantStatus(t, 0, exec.Command(words[0], words[1:]...))
	got, err := os.ReadFile(path)
	check(t, err)
	if string(got) != "new\n" {
		t.Errorf("the file has %q", got)
	}
}

// These mounts also stand in for vfat, which has no attributes and refuses chown.
func TestUpdateWorksWithoutAttributesOrChown(t *testing.T) {
	bindfs := testproc.Tool(t, "bindfs")
	if !testproc.Isolate(t) {
		return
	}
	for _, attributes := range []string{"--xattr-none", "--xattr-ro"} {
		disk, mounted := t.TempDir(), t.TempDir()
		makeStrangersFile(t, filepath.Join(disk, "f"))
		_ = unix.Setxattr(filepath.Join(disk, "f"), "user.note", []byte("x"), 0) // the disk may have no attributes either
		out, err := exec.Command(bindfs, attributes, "--chown-deny", "--chgrp-deny", disk, mounted).CombinedOutput()
		if err != nil {
			testproc.Lacking(t, "FUSE: "+string(out))
		}
		t.Cleanup(func() { _ = unix.Unmount(mounted, unix.MNT_DETACH) }) // which ends bindfs
		wantUpdated(t, filepath.Join(mounted, "f"))
	}
}

func TestUpdateWorksWhereTheOwnerIsNotMapped(t *testing.T) {
	unshare := testproc.Tool(t, "unshare")
	testproc.NeedCapability(t, unix.CAP_SYS_ADMIN)
	out, err := exec.Command(unshare, "--map-root-user", "true").CombinedOutput()
	if err != nil {
		testproc.Lacking(t, "user namespaces: "+string(out))
	}
	path := filepath.Join(t.TempDir(), "f")
	makeStrangersFile(t, path)
	wantUpdated(t, path, unshare, "--map-root-user")
}
