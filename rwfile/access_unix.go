//go:build unix

package rwfile

import (
	"io/fs"
	"os"
	"strconv"

	"github.com/rwguard/rwguard/internal/audience"
	"github.com/rwguard/rwguard/ipc"
)

// setAccess shares a file's semaphore set among those who can open the file.
type setAccess struct {
	file *location
	perm fs.FileMode // should it be missing
}

func (s setAccess) Grant() ipc.Perm {
	a := audience.Of(s.file.real, s.perm)
	r := a.Rights()
	perm := ipc.Perm{UID: r.UID, GID: r.GID, Mode: 0o600}
	switch {
	case r.Everyone:
		perm.Mode = 0o666
	case r.Group && mayShareWith(r.GID):
		perm.Mode = 0o660
		if euid := os.Geteuid(); euid != 0 && os.Getegid() != r.GID && !a.Missing {
			audience.Prove(s.proof(euid), r.GID)
		}
	}
	return perm
}

// mayShareWith reports whether a set of our making can be opened to group gid
// alone. The kernel gives a set's group rights to its creator's group as well,
// which is harmless if that is a private group, as equal ids suggest.
func mayShareWith(gid int) bool { return os.Getegid() == gid || os.Getegid() == os.Geteuid() }

// leavesGroupOut reports whether a set of our making would shut out a group that can open the file.
func (s setAccess) leavesGroupOut() bool {
	if os.Getegid() == os.Geteuid() {
		return false // spares most users the look
	}
	a := audience.Of(s.file.real, s.perm)
	if a.Missing {
		// A writer who found so may be recreating the file.
		_, err := statLink(s.file.beside(roomRole))
		return err == nil
	}
	r := a.Rights()
	return r.Group && !r.Everyone && !mayShareWith(r.GID)
}

func (s setAccess) Trusts(uid, gid int) bool {
	return audience.Of(s.file.real, s.perm).TrustsCreator(uid, gid, s.proof(uid))
}

func (s setAccess) proof(uid int) string { return s.file.beside("member-" + strconv.Itoa(uid)) }
