//go:build unix && !aix

package perm

import (
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// TrustsCreator reports whether the user uid, acting with the effective group
// gid, could open the file.
//
// The kernel does not record a creator's supplementary groups, so membership
// needs evidence: the file that [Prove] left at proof, or a live process of that user.
func (a Audience) TrustsCreator(uid, gid int, proof string) bool {
	if a.Missing && !a.inDoubt() {
		// A writer may be recreating it, and we cannot know for whom. Leaving that
		// writer's queue would be the greater harm.
		a.barriers = a.barriers[1:]
	}
	return uid == 0 || uid == a.euid || a.admits(uid, func(group int) bool {
		return group == gid || proves(proof, uid, group) || runsInGroup(uid, group)
	})
}

// TrustsOwner is like TrustsCreator for the owner of the side file at path,
// whose group is evidence enough.
func (a Audience) TrustsOwner(uid int, path string) bool {
	return a.TrustsCreator(uid, noGroup, path)
}

// Prove leaves an empty file at path that shows that the caller is in group
// gid: only members can give a file to a group. It does what it can.
func Prove(path string, gid int) {
	f, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE|os.O_EXCL, 0)
	if err != nil {
		return
	}
	defer f.Close()
	if err := Chown(int(f.Fd()), -1, gid); err != nil {
		_ = os.Remove(path) // if it stays, it proves nothing
	}
}

// proves is false in doubt.
func proves(path string, uid, gid int) bool {
	// A new file may take its directory's group, setgid or not: on macOS, the BSDs and ext4 with grpid it always does.
	dir, err := fspath.StatPath(filepath.Dir(path))
	if err != nil || dir.Owner.GID == gid && dir.Owner.Mode&0o002 != 0 {
		return false
	}
	var st syscall.Stat_t
	if err := syscall.Lstat(path, &st); err != nil {
		return false
	}
	isPlainFile := st.Mode&syscall.S_IFMT == syscall.S_IFREG && st.Nlink == 1
	return isPlainFile && int(st.Uid) == uid && int(st.Gid) == gid
}

func runsInGroup(uid, gid int) bool {
	return slices.ContainsFunc(procfs.PIDs(), func(pid int) bool {
		p, ok := procfs.Find(pid)
		return ok && p.UID == uid && slices.Contains(p.Groups, gid)
	})
}
