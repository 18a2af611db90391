//go:build unix && !aix

package perm

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/rwguard/rwguard/internal/acl"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// Permission bits of one class.
const (
	search    = 0o1
	readWrite = 0o6 // either is enough to flock a file
)

// A barrier is the file, or a directory on the way to it, and who gets past.
type barrier struct {
	uid, gid     int
	group, other bool
	named        []namedEntry // from an ACL
	inDoubt      bool         // a fault has hidden who gets past, so nobody is taken to
}

type namedEntry struct {
	isGroup bool
	id      int
	allowed bool
}

// An Audience is the users who can open one file. In doubt it leaves a user
// out: that costs the user a turn in the queue, never the lock.
type Audience struct {
	// Missing is set if the file does not exist. The Audience is then that of
	// the file as this process would create it.
	Missing bool
	// Mode is the file's permissions.
	Mode fs.FileMode

	euid     int
	barriers []barrier // the file, then its directory, and so on up
}

// AudienceBeside returns the audience of path, which must be free of symlinks, for use
// on a file in the same directory: the kernel guards the way there. A missing
// file is taken to be created with newMode, less the umask unless exact.
func AudienceBeside(path string, newMode fs.FileMode, exact bool) Audience {
	dir, _ := statDir(filepath.Dir(path)) // it only tells the group of a missing file
	return audienceIn(dir, path, newMode, exact)
}

// statDir takes a directory that it cannot see to be closed to others.
func statDir(path string) (dir syscall.Stat_t, fault error) {
	err := stat(path, &dir)
	if err != nil {
		dir = syscall.Stat_t{Uid: uint32(os.Geteuid())}
	}
	return dir, errno.FaultOnly(err)
}

func stat(path string, st *syscall.Stat_t) error {
	return fspath.Uninterrupted(func() error { return syscall.Stat(path, st) })
}

// audienceIn returns the audience of the file alone, which is in dir.
func audienceIn(dir syscall.Stat_t, path string, newMode fs.FileMode, exact bool) Audience {
	var file syscall.Stat_t
	err := stat(path, &file)
	a := Audience{Missing: err != nil, euid: os.Geteuid()}
	inheritsGroup := dir.Mode&syscall.S_ISGID != 0
	if errno.IsFault(err) {
		a.barriers = []barrier{{uid: a.euid, inDoubt: true}}
		return a
	}

	if a.Missing {
		a.Mode = newMode.Perm()
		if !exact {
			a.Mode &^= procfs.Umask()
		}
		file.Uid = uint32(a.euid)
		file.Gid = uint32(os.Getegid())
		if inheritsGroup {
			file.Gid = dir.Gid
		}
	} else {
		a.Mode = fs.FileMode(file.Mode).Perm()
	}
	const usualDepth = 8
	a.barriers = make([]barrier, 0, usualDepth)
	a.barriers = append(a.barriers, barrierAt(path, &file, a.Mode, readWrite))
	return a
}

// AudienceOf is like [AudienceBeside], but also minds the directories on the way.
func AudienceOf(path string, newMode fs.FileMode, exact bool) Audience {
	dir, fault := statDir(filepath.Dir(path))
	a := audienceIn(dir, path, newMode, exact)
	if !filepath.IsAbs(path) {
		// The way to the working directory is closed, so assume the worst of it.
		a.barriers = append(a.barriers, barrier{uid: a.euid})
		return a
	}
	for {
		parent := filepath.Dir(path)
		if parent == path {
			return a // that was the root
		}
		if a.barriers[len(a.barriers)-1].admitsOnly(a.euid) {
			return a // nobody else gets this far
		}
		if len(a.barriers) > 1 { // we have the file's own directory already
			dir, fault = statDir(parent)
		}
		b := barrierAt(parent, &dir, fs.FileMode(dir.Mode), search)
		b.inDoubt = b.inDoubt || fault != nil
		a.barriers = append(a.barriers, b)
		path = parent
	}
}

// inDoubt reports whether a fault has made a smaller than it may be.
func (a Audience) inDoubt() bool {
	return slices.ContainsFunc(a.barriers, func(b barrier) bool { return b.inDoubt })
}

func (b barrier) admitsOnly(uid int) bool {
	return b.uid == uid && !b.group && !b.other && b.named == nil
}

func barrierAt(path string, st *syscall.Stat_t, mode, need fs.FileMode) barrier {
	b := barrier{uid: int(st.Uid), gid: int(st.Gid), group: mode>>3&need != 0, other: mode&need != 0}
	list, err := acl.ReadPosix(path)
	if err != nil {
		return barrier{uid: b.uid, gid: b.gid, inDoubt: true}
	}
	b.applyACL(list, mode>>3&need)
	return b
}

// applyACL corrects b for an ACL, under which the mode's group bits are only a
// mask. An entry allows if it has one of the bits in wanted.
func (b *barrier) applyACL(data []byte, wanted fs.FileMode) {
	for _, e := range acl.ParsePosix(data) {
		allowed := e.Rights&wanted != 0
		switch e.Tag {
		case acl.TagOwnerGroup:
			b.group = allowed
		case acl.TagUser, acl.TagGroup:
			b.named = append(b.named, namedEntry{e.Tag == acl.TagGroup, e.ID, allowed})
		}
	}
}

// Rights are an audience in the terms of an owner, a group and a mode.
type Rights struct {
	UID, GID        int
	Group, Everyone bool
}

// Rights returns as much of the audience as an owner, a group and a mode can
// express. UID and GID are the caller's where no other fits.
func (a Audience) Rights() Rights {
	r := Rights{UID: a.euid, GID: os.Getegid()}
	if a.admitsAllOf(noGroup) {
		r.UID = a.barriers[0].uid
		r.Group = true
		r.Everyone = true
		return r
	}
	// From the root down, so that the owner and the group nearest to the file win.
	for _, b := range slices.Backward(a.barriers) {
		if a.admitsAllOf(b.gid) {
			r.GID = b.gid
			r.Group = true
		}
		if b.uid != 0 && a.admits(b.uid, func(int) bool { return false }) {
			r.UID = b.uid
		}
	}
	return r
}

const noGroup = -1

// admitsAllOf reports whether every member of gid, or with noGroup every user, gets through.
func (a Audience) admitsAllOf(gid int) bool {
	for _, b := range a.barriers {
		denies := slices.ContainsFunc(b.named, func(e namedEntry) bool { return !e.allowed })
		if denies || !b.group || !b.other && b.gid != gid {
			return false
		}
	}
	return true
}

func (a Audience) admits(uid int, member func(gid int) bool) bool {
	return !slices.ContainsFunc(a.barriers, func(b barrier) bool { return !b.admits(uid, member) })
}

// admits follows the kernel's order: owner, named user, groups, others.
// An owner is always let through, being free to change the mode.
func (b barrier) admits(uid int, member func(gid int) bool) bool {
	if uid == b.uid || b.group && b.other && b.named == nil {
		return true
	}
	for _, e := range b.named {
		if !e.isGroup && e.id == uid {
			return e.allowed
		}
	}
	inSomeGroup := false
	for _, e := range append([]namedEntry{{true, b.gid, b.group}}, b.named...) {
		if e.isGroup && member(e.id) {
			if e.allowed {
				return true
			}
			inSomeGroup = true
		}
	}
	return b.other && !inSomeGroup
}

// GID returns the file's group.
func (a Audience) GID() int { return a.barriers[0].gid }
