package procfs

import (
	"fmt"
	"strings"
)

// A Pipe is what /proc calls an unnamed pipe. Both its ends have the same. It is empty for anything else.
type Pipe string

// StandardPipes returns the pipes that pid has as its standard input and output.
func StandardPipes(pid int) (input, output Pipe) { return pipeAt(pid, 0), pipeAt(pid, 1) }

// pipeAt reads the link and does not follow it: a stat could hang on a dead file server.
func pipeAt(pid, fd int) Pipe {
	if !Available {
		return ""
	}
	link, _ := readlink(fmt.Sprintf("/proc/%d/fd/%d", pid, fd))
	if !strings.HasPrefix(link, "pipe:") {
		return ""
	}
	return Pipe(link)
}
