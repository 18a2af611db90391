//go:build unix && !aix

package acl

import (
	"cmp"
	"encoding/binary"
	"io/fs"
	"slices"
)

// Linux stores an ACL as a version word, then entries of tag, permissions and id.
const (
	posixVersion    = 2
	posixHeaderSize = 4
	posixEntrySize  = 8
)

// A Tag says whom an entry is about.
type Tag uint16

const (
	TagOwner      Tag = 0x01
	TagUser       Tag = 0x02
	TagOwnerGroup Tag = 0x04
	TagGroup      Tag = 0x08
	TagMask       Tag = 0x10
	TagOther      Tag = 0x20
)

// A Posix is a POSIX access control list.
type Posix []PosixEntry

// A PosixEntry gives rights to a user, a group or a class.
type PosixEntry struct {
	Tag    Tag
	Rights fs.FileMode // of one class: read, write and execute
	ID     int         // only for TagUser and TagGroup
}

// ParsePosix parses the result of [ReadPosix].
func ParsePosix(data []byte) (acl Posix) {
	for at := posixHeaderSize; at+posixEntrySize <= len(data); at += posixEntrySize {
		acl = append(acl, PosixEntry{
			Tag:    Tag(binary.LittleEndian.Uint16(data[at:])),
			Rights: fs.FileMode(binary.LittleEndian.Uint16(data[at+2:])),
			ID:     int(binary.LittleEndian.Uint32(data[at+4:])),
		})
	}
	return acl
}

// Bytes returns acl in the form for [SetPosix].
func (acl Posix) Bytes() []byte {
	if acl == nil {
		return nil
	}
	// The kernel takes the entries only in order.
	sorted := slices.SortedFunc(slices.Values(acl), func(a, b PosixEntry) int {
		return cmp.Or(cmp.Compare(a.Tag, b.Tag), cmp.Compare(uint32(a.ID), uint32(b.ID)))
	})
	data := binary.LittleEndian.AppendUint32(nil, posixVersion)
	for _, e := range sorted {
		data = binary.LittleEndian.AppendUint16(data, uint16(e.Tag))
		data = binary.LittleEndian.AppendUint16(data, uint16(e.Rights&0o7))
		data = binary.LittleEndian.AppendUint32(data, uint32(e.ID))
	}
	return data
}

// Admitting returns an ACL that grants what mode does, and lets uid read and write.
func Admitting(uid int, mode fs.FileMode) []byte {
	const readWrite = 0o6
	return append(FromMode(mode), PosixEntry{TagUser, readWrite, uid}, PosixEntry{Tag: TagMask, Rights: readWrite}).Bytes()
}

// FromMode returns the ACL that says the same as mode.
func FromMode(mode fs.FileMode) Posix {
	return Posix{{Tag: TagOwner, Rights: mode >> 6 & 0o7}, {Tag: TagOwnerGroup, Rights: mode >> 3 & 0o7}, {Tag: TagOther, Rights: mode & 0o7}}
}
