package fspath

import (
	"os"
	"strconv"
)

// OfDescriptor returns the path by which an open file was last known, or "".
// The portable build asks too, in place of what macOS and FreeBSD offer.
func OfDescriptor(fd int) string {
	path, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(fd)) // callers allow for a file without a name
	return path
}
