//go:build unix && (!linux || portable)

package child

import "golang.org/x/sys/unix"

func foregroundGroup(tty int) (int, error) { return unix.IoctlGetInt(tty, unix.TIOCGPGRP) }

func closeInherited([]int) {}
