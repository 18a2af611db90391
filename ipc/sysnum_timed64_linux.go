//go:build (386 || mips || mipsle || ppc) && !portable

package ipc

import "golang.org/x/sys/unix"

// These architectures have neither semop nor a semtimedop with 32-bit times.
const sysSemop = unix.SYS_SEMTIMEDOP_TIME64
