//go:build !plan9

package errno

import "syscall"

const (
	E2BIG  = syscall.E2BIG
	EBADF  = syscall.EBADF
	ELOOP  = syscall.ELOOP
	ENFILE = syscall.ENFILE
	ENOLCK = syscall.ENOLCK
	ENOMEM = syscall.ENOMEM
	ENOSPC = syscall.ENOSPC
	ESTALE = syscall.ESTALE
)
