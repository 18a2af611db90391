package rwfile

import (
	"io/fs"

	"github.com/rwguard/rwguard/ipc"
)

// setAccess grants nothing: Windows has no semaphore sets.
type setAccess struct {
	file *location
	perm fs.FileMode
}

func (setAccess) Grant() ipc.Perm      { return ipc.Perm{} }
func (setAccess) Trusts(int, int) bool { return false }
func (setAccess) leavesGroupOut() bool { return false }
