package fspath

import (
	"errors"
	"io/fs"
)

// An ID tells files apart.
type ID struct{ Dev, Ino uint64 }

// A Stat is what locking needs to know of a file.
type Stat struct {
	ID      ID
	Owner   Owner
	Links   int
	Size    int64
	Changed int64 // ctime in nanoseconds; moving or linking the file sets it
}

// An Owner is what decides who may open a file.
type Owner struct {
	UID, GID int
	Mode     fs.FileMode
}

// HasOtherNames reports whether the file has hard links.
func (st Stat) HasOtherNames() bool { return st.Links > 1 && !st.Owner.Mode.IsDir() }

// IsEmptyFile reports whether to remove the file would lose nothing: it is regular and empty, and has no other name.
func (st Stat) IsEmptyFile() bool { return st.Owner.Mode.IsRegular() && st.Size == 0 && st.Links <= 1 }

// A Kind is what locking needs to know of a file system.
type Kind int

const (
	Other   Kind = iota
	Disk         // or memory: a flock that waits for no holder waits for nothing
	Overlay      // like Disk, but hard links may be separate files to flock
	Network
	SMB   // like Network, but locks are mandatory and an open file cannot be replaced
	SMBFS // macOS's client for SMB, which is used like Network
	FUSE  // used like Other; its server may keep locks that this kernel does not know
	NineP // like FUSE
)

// Linux's client shares a handle among processes, and an unlock by one drops the locks of all at the server.
var errSMB = errors.New("other hosts are not excluded: on SMB, locks can be relied on only within one host")

// Local reports whether this kernel is known to keep the file system's locks. Other is neither Local nor Remote.
func (k Kind) Local() bool { return k == Disk || k == Overlay }

// Remote reports whether other hosts may use the file system.
func (k Kind) Remote() bool { return k == Network || k == SMB || k == SMBFS }

// KindOf is [FindKind] for a caller who can do with Other after a fault, as for a warning. Choosing a queue cannot.
func KindOf(fd int) Kind {
	kind, _ := FindKind(fd)
	return kind
}
