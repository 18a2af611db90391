//go:build unix && !aix

package perm

import (
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// Chown is fchown(2), but makes no call that it knows would change nothing.
// A sandbox such as systemd's SystemCallFilter=~@privileged kills the caller at any.
func Chown(fd, uid, gid int) error {
	st, err := fspath.StatOpen(fd)
	if err != nil {
		return err
	}
	if uid == st.Owner.UID {
		uid = -1
	}
	if gid == st.Owner.GID {
		gid = -1
	}
	if uid == -1 && gid == -1 {
		return nil
	}
	// Outside a sandbox it is worth a try: a file server may allow more than this kernel would.
	takesPrivilege := uid != -1 || !slices.Contains(OwnGroups(), gid)
	if takesPrivilege && sandboxedWithoutChown() {
		return unix.EPERM
	}
	return fspath.Uninterrupted(func() error { return unix.Fchown(fd, uid, gid) })
}

// OwnGroups returns the groups that this process is in.
func OwnGroups() []int {
	groups, _ := os.Getgroups() // a group that is left out only gets no rights
	return append(groups, os.Getegid())
}

// sandboxedWithoutChown reports whether this process has a seccomp filter, and lacks CAP_CHOWN.
func sandboxedWithoutChown() bool {
	const filterMode, capChown = "2", 1 << 0
	status := procfs.Status(os.Getpid())
	capabilities, err := strconv.ParseUint(status("CapEff"), 16, 64)
	return err == nil && capabilities&capChown == 0 && status("Seccomp") == filterMode
}
