//go:build !portable

package acl

import "github.com/rwguard/rwguard/internal/xattr"

const (
	posixAttribute = "system.posix_acl_access"
	nfs4Attribute  = "system.nfs4_acl"
)

// ReadPosix returns the access control list of path as the kernel stores it, or nil if it has none.
func ReadPosix(path string) ([]byte, error) {
	data, _, err := xattr.Get(path, posixAttribute)
	return data, err
}

// ReadNFS4 returns the ACL that an NFSv4 server has for path, or nil if it has none.
func ReadNFS4(path string) (NFS4, error) {
	data, _, err := xattr.Get(path, nfs4Attribute)
	return parseNFS4(data), err
}

// SetNFS4 gives the open file fd that ACL.
func SetNFS4(fd int, acl NFS4) error { return xattr.Set(fd, nfs4Attribute, acl.bytes()) }

// SetPosix gives the open file fd the result of [ReadPosix]. Nil removes an ACL that it
// inherited from its directory.
func SetPosix(fd int, acl []byte) error {
	if acl == nil {
		return xattr.Remove(fd, posixAttribute)
	}
	return xattr.Set(fd, posixAttribute, acl)
}
