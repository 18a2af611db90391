//go:build unix

package audience

import (
	"encoding/binary"
	"io/fs"
)

// Linux stores an ACL as a version word, then entries of tag, permissions and id.
const (
	aclHeaderSize = 4
	aclEntrySize  = 8

	tagUser       = 0x02
	tagOwnerGroup = 0x04
	tagGroup      = 0x08
)

// applyACL corrects b for an ACL, under which the mode's group bits are only a
// mask. An entry allows if it has one of the bits in wanted.
func (b *barrier) applyACL(acl []byte, wanted fs.FileMode) {
	for at := aclHeaderSize; at+aclEntrySize <= len(acl); at += aclEntrySize {
		tag := binary.LittleEndian.Uint16(acl[at:])
		allowed := fs.FileMode(binary.LittleEndian.Uint16(acl[at+2:]))&wanted != 0
		id := int(binary.LittleEndian.Uint32(acl[at+4:]))
		switch tag {
		case tagOwnerGroup:
			b.group = allowed
		case tagUser, tagGroup:
			b.named = append(b.named, namedEntry{tag == tagGroup, id, allowed})
		}
	}
}
