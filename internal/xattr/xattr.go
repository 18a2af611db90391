//go:build linux || darwin

package xattr

import (
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
)

// ErrTooLarge means that a value, or the list of names, takes more room than the kernel gives for it.
var ErrTooLarge error = unix.E2BIG

// Get returns an attribute of path, and whether there is one that the caller may read.
func Get(path, name string) (value []byte, found bool, err error) {
	value, err = fetch(func(b []byte) (int, error) { return unix.Getxattr(path, name, b) })
	return value, err == nil, faultOnly(err)
}

// List returns the names of the attributes of path.
func List(path string) ([]string, error) {
	names, err := fetch(func(b []byte) (int, error) { return unix.Listxattr(path, b) })
	return strings.FieldsFunc(string(names), func(r rune) bool { return r == 0 }), faultOnly(err)
}

// Set gives the open file fd an attribute. It returns any error, since a refusal may matter too.
func Set(fd int, name string, value []byte) error {
	return fspath.Uninterrupted(func() error { return unix.Fsetxattr(fd, name, value, 0) })
}

// SetIfAllowed is [Set] for an attribute that the file can do without.
func SetIfAllowed(fd int, name string, value []byte) error { return faultOnly(Set(fd, name, value)) }

// Remove takes an attribute from the open file fd, if it has it and the caller may.
func Remove(fd int, name string) error {
	return faultOnly(fspath.Uninterrupted(func() error { return unix.Fremovexattr(fd, name) }))
}

func faultOnly(err error) error {
	if err == absent {
		return nil
	}
	return errno.FaultOnly(err)
}

// fetch makes a call that fills a buffer, and tells the size needed if given none.
// It begins again if that grows between the two.
func fetch(call func([]byte) (int, error)) (data []byte, err error) {
	const attempts = 100
	for range attempts {
		data, err = fetchOnce(call)
		if err != unix.ERANGE && err != unix.EINTR {
			break
		}
	}
	return data, err
}

func fetchOnce(call func([]byte) (int, error)) ([]byte, error) {
	size, err := call(nil)
	if err != nil || size == 0 {
		return nil, err
	}
	buffer := make([]byte, size)
	size, err = call(buffer)
	if err != nil {
		return nil, err
	}
	return buffer[:min(size, len(buffer))], nil
}
