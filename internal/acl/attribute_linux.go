//go:build !portable

package acl

import "golang.org/x/sys/unix"

const (
	posixAttribute = "system.posix_acl_access"
	nfs4Attribute  = "system.nfs4_acl"
)

// ReadPosix returns the access control list of path as the kernel stores it, or nil.
func ReadPosix(path string) []byte { return attribute(path, posixAttribute) }

// ReadNFS4 returns the ACL that an NFSv4 server has for path, or nil.
func ReadNFS4(path string) NFS4 { return parseNFS4(attribute(path, nfs4Attribute)) }

// SetNFS4 gives the open file fd that ACL.
func SetNFS4(fd int, acl NFS4) error { return unix.Fsetxattr(fd, nfs4Attribute, acl.bytes(), 0) }

func attribute(path, name string) []byte {
	size, err := unix.Getxattr(path, name, nil)
	if err != nil {
		return nil
	}
	acl := make([]byte, size)
	size, err = unix.Getxattr(path, name, acl)
	if err != nil {
		return nil
	}
	return acl[:min(size, len(acl))]
}

// SetPosix gives the open file fd the result of [ReadPosix]. Nil removes an ACL that it
// inherited from its directory.
func SetPosix(fd int, acl []byte) error {
	if acl == nil {
		_ = unix.Fremovexattr(fd, posixAttribute) // usually there is none
		return nil
	}
	return unix.Fsetxattr(fd, posixAttribute, acl, 0)
}
