package main

import (
	"fmt"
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

func TestUpdateNamesAnACLEntryThatIsNotMapped(t *testing.T) {
	testproc.NotPortable(t, "ACLs")
	testproc.NeedACLs(t)
	unshare, setfacl := testproc.Tool(t, "unshare"), testproc.Tool(t, "setfacl")
	testproc.NeedCapability(t, unix.CAP_SYS_ADMIN)
	path := filepath.Join(t.TempDir(), "f")
	check(t, os.WriteFile(path, []byte("old\n"), 0o600))
	check(t, exec.Command(setfacl, "-m", "u:61001:r", path).Run())
	_, errs := wantStatus(t, 125, exec.Command(unshare, "--map-root-user", quick, "update", path, "--", "echo", "new"))
	wantText(t, errs, "keeping its ACL", "no id in this user namespace")
}

func TestUpdateWarnsOfMoreAttributesThanCanBeListed(t *testing.T) {
	if !testproc.Isolate(t) {
		return
	}
	dir := t.TempDir()
	check(t, unix.Mount("tmpfs", dir, "tmpfs", 0, ""))
	t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) }) // or else the namespace's end does
	path := filepath.Join(dir, "f")
	check(t, os.WriteFile(path, []byte("old\n"), 0o600))
	for i := range 300 { // a list has room for 64 KiB
		if err := unix.Setxattr(path, fmt.Sprintf("trusted.%0240d", i), nil, 0); err != nil {
			testproc.Lacking(t, "attributes on tmpfs: "+err.Error())
		}
	}
	_, errs := wantStatus(t, 0, exec.Command(quick, "update", path, "--", "echo", "new"))
	wantText(t, errs, "has lost extended attributes")
}
