package errno

import "syscall"

// No system call returns these.
const (
	E2BIG  = syscall.ErrorString("E2BIG")
	EBADF  = syscall.ErrorString("EBADF")
	ELOOP  = syscall.ErrorString("ELOOP")
	ENFILE = syscall.ErrorString("ENFILE")
	ENOLCK = syscall.ErrorString("ENOLCK")
	ENOMEM = syscall.ErrorString("ENOMEM")
	ENOSPC = syscall.ErrorString("ENOSPC")
	ESTALE = syscall.ErrorString("ESTALE")
)

// Nothing asks these: fspath.New refuses this system first.

func IsFault(error) bool    { return false }
func FaultOnly(error) error { return nil }
func IsFull(error) bool     { return false }
