package fspath

import (
	"os"
	"strconv"

	"github.com/rwguard/rwguard/internal/errno"
)

// OfDescriptor returns the path by which an open file was last known, or "".
// The portable build asks too, in place of what macOS and FreeBSD offer.
func OfDescriptor(fd int) string {
	read := func() (string, error) { return os.Readlink("/proc/self/fd/" + strconv.Itoa(fd)) }
	path, _ := errno.Retry(read) // callers allow for a file without a name
	return path
}
