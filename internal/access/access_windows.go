package access

import (
	"io/fs"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/ipc"
)

// Windows has no semaphore sets, and side files take their permissions from their directory.

func (Policy) Grant() ipc.Perm                         { return ipc.Perm{} }
func (Policy) Trusts(int, int) bool                    { return false }
func (Policy) LeavesGroupOut(string) bool              { return false }
func (Policy) firstMode(string) fs.FileMode            { return 0o666 }
func (Policy) Vet(string, *filelock.File) error        { return nil }
func (Policy) Share(string, *filelock.File)            {}
func (Policy) TrustsTransient(string, place.Stat) bool { return true }
func (Policy) ShareMarker(string, *filelock.File)      {}
func (Policy) ShareGate(string, *filelock.File)        {}
func (Policy) RemoveProof()                            {}
