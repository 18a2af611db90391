//go:build !portable

package audience

import "golang.org/x/sys/unix"

const aclAttribute = "system.posix_acl_access"

// ACL returns the access control list of path as the kernel stores it, or nil.
func ACL(path string) []byte {
	size, err := unix.Getxattr(path, aclAttribute, nil)
	if err != nil {
		return nil
	}
	acl := make([]byte, size)
	if size, err = unix.Getxattr(path, aclAttribute, acl); err != nil {
		return nil
	}
	return acl[:min(size, len(acl))]
}

// SetACL gives the open file fd the result of [ACL]. Nil removes an ACL that it
// inherited from its directory.
func SetACL(fd int, acl []byte) error {
	if acl == nil {
		_ = unix.Fremovexattr(fd, aclAttribute) // usually there is none
		return nil
	}
	return unix.Fsetxattr(fd, aclAttribute, acl, 0)
}
