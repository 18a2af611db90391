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
	euid, egid := os.Geteuid(), os.Getegid()
	switch {
	case r.Everyone:
		perm.Mode = 0o666
	case r.Group && egid == r.GID:
		perm.Mode = 0o660
	case r.Group && egid == euid:
		// The kernel gives a set's group rights to its creator's group as well.
		// That is harmless only if it is a private group, as equal ids suggest.
		perm.Mode = 0o660
		if euid != 0 && !a.Missing {
			audience.Prove(s.proof(euid), r.GID)
		}
	}
	return perm
}

func (s setAccess) Trusts(uid, gid int) bool {
	return audience.Of(s.file.real, s.perm).TrustsCreator(uid, gid, s.proof(uid))
}

func (s setAccess) proof(uid int) string { return s.file.beside("member-" + strconv.Itoa(uid)) }
