package xattr

import "golang.org/x/sys/unix"

const absent = unix.ENODATA
