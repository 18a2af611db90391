//go:build (amd64 || arm || arm64 || loong64 || mips64 || mips64le || riscv64) && !portable

package ipc

import "golang.org/x/sys/unix"

const sysSemop = unix.SYS_SEMOP
