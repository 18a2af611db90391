package procfs

import (
	"fmt"
	"strings"
)

// A Sleep tells in which kinds of wait the threads of a process are.
type Sleep struct{ OnSemaphores, InFlock bool }

// SleepOf goes by the kernel functions that the threads of pid sleep in.
// The kernel names them only to the same user and to root.
func SleepOf(pid int) (s Sleep) {
	for _, thread := range threadsOf(pid) {
		text, _ := readFile(fmt.Sprintf("/proc/%d/task/%d/wchan", pid, thread))
		function := string(text)
		s.OnSemaphores = s.OnSemaphores || strings.Contains(function, "semtimedop")
		s.InFlock = s.InFlock || strings.Contains(function, "lock_inode_wait")
	}
	return s
}

// SharesSemaphores reports whether pid is in this process's IPC namespace.
func SharesSemaphores(pid int) bool {
	own, _ := readlink("/proc/self/ns/ipc")
	other, _ := readlink(fmt.Sprintf("/proc/%d/ns/ipc", pid))
	return own == other
}
