//go:build (ppc64 || ppc64le || s390x || sparc64) && !portable

package ipc

import "golang.org/x/sys/unix"

// These architectures have no semop; semtimedop without a timeout is the same.
const sysSemop = unix.SYS_SEMTIMEDOP
