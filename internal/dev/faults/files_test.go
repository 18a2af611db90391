//go:build faults && linux && amd64

package faults

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	fileName    = "file" // a capital would add calls that ask whether the directory ignores case
	oldContents = "old\n"
)

type fileKind string

const (
	rich    fileKind = "rich"  // another user's, with an ACL and attributes
	plain   fileKind = "plain" // another user's, with neither
	missing fileKind = "missing"
)

const (
	owner      = 61001
	group      = 61002
	invited    = 61003 // by FILE's ACL
	inheriting = 61004 // by the directory's default ACL
	stranger   = 61005
)

const (
	accessACL  = "system.posix_acl_access"
	defaultACL = "system.posix_acl_default"
)

// An entry is part of a POSIX ACL, as the kernel stores it.
type entry struct {
	Tag, Rights uint16
	ID          uint32
}

const (
	tagOwner = 1 << iota
	tagUser
	tagGroup
	_
	tagMask
	tagOther
)

// aclFor lets the owner and one more user read and write. Its mode bits alone would let the group in.
func aclFor(user uint32) []byte {
	const version = 2
	entries := []entry{{tagOwner, 6, 0}, {tagUser, 6, user}, {tagGroup, 0, 0}, {tagMask, 6, 0}, {tagOther, 0, 0}}
	header := binary.LittleEndian.AppendUint32(nil, version)
	return must(binary.Append(header, binary.LittleEndian, entries))
}

func makeDir(parent string) string {
	dir := must(os.MkdirTemp(parent, ""))
	check(os.Chmod(dir, 0o755))
	check(unix.Setxattr(dir, defaultACL, aclFor(inheriting), 0))
	return dir
}

// putFile puts a new file with the old contents at path.
func putFile(path string, kind fileKind) {
	if kind == missing {
		return
	}
	draft := filepath.Join(filepath.Dir(path), "draft")
	check(os.WriteFile(draft, []byte(oldContents), 0o600))
	check(os.Chown(draft, owner, group))
	check(unix.Removexattr(draft, accessACL))
	check(os.Chmod(draft, 0o640))
	if kind == rich {
		check(unix.Setxattr(draft, accessACL, aclFor(invited), 0))
		check(unix.Setxattr(draft, "user.one", []byte("1"), 0))
		check(unix.Setxattr(draft, "user.two", []byte("2"), 0))
	}
	check(os.Rename(draft, path))
}

// A fileState is all that a user can see of a file.
type fileState struct {
	exists     bool
	contents   string
	stat       unix.Stat_t
	acl        []entry
	attributes map[string]string // but the ACL
}

func stateOf(path string) (f fileState) {
	err := unix.Lstat(path, &f.stat)
	if errors.Is(err, fs.ErrNotExist) {
		return f
	}
	check(err)
	f.exists = true
	f.contents = string(must(os.ReadFile(path)))
	f.attributes = map[string]string{}
	buffer := make([]byte, 1024)
	size := must(unix.Listxattr(path, buffer))
	for name := range strings.FieldsSeq(strings.ReplaceAll(string(buffer[:size]), "\x00", " ")) {
		size := must(unix.Getxattr(path, name, buffer))
		if name == accessACL {
			f.acl = decodeACL(buffer[:size])
		} else {
			f.attributes[name] = string(buffer[:size])
		}
	}
	return f
}

func decodeACL(data []byte) []entry {
	const headerSize = 4
	entries := make([]entry, (len(data)-headerSize)/binary.Size(entry{}))
	must(binary.Decode(data[headerSize:], binary.LittleEndian, entries))
	return entries
}

type person struct {
	name     string
	uid, gid uint32
}

var people = []person{
	{"the owner", owner, stranger},
	{"the group", stranger, group},
	{"root's group", stranger, 0},
	{"the user in the ACL", invited, stranger},
	{"the user in the default ACL", inheriting, stranger},
	{"a stranger", stranger, stranger},
}

// rightsOf returns p's permission bits. The test's ACLs name no groups.
func (f fileState) rightsOf(p person) uint32 {
	if p.uid == f.stat.Uid {
		return f.stat.Mode >> 6 & 7
	}
	mask := f.stat.Mode >> 3 & 7
	ofGroup := mask
	for _, e := range f.acl {
		if e.Tag == tagUser && e.ID == p.uid {
			return uint32(e.Rights) & mask
		}
		if e.Tag == tagGroup {
			ofGroup = uint32(e.Rights) & mask
		}
	}
	if p.gid == f.stat.Gid {
		return ofGroup
	}
	return f.stat.Mode & 7
}

// filesIn returns the state of each file in dir, by name.
func filesIn(dir string) map[string]fileState {
	files := map[string]fileState{}
	for _, e := range must(os.ReadDir(dir)) {
		files[e.Name()] = stateOf(filepath.Join(dir, e.Name()))
	}
	return files
}
