//go:build linux || darwin

package atomicfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/internal/xattr"
)

// copyAttributes gives the open file fd those extended attributes of path that the caller may read and set.
func copyAttributes(fd int, path string) error {
	names, err := xattr.List(path)
	if err == xattr.ErrTooLarge {
		return nil // it would be so every time; see HasOversizedAttributes
	}
	if err != nil {
		return fmt.Errorf("listing its attributes: %w", err)
	}
	for _, name := range names {
		if !outlivesContents(name) {
			continue
		}
		value, found, err := xattr.Get(path, name)
		if found {
			err = xattr.SetIfAllowed(fd, name, value)
		}
		if err != nil && (found || err != xattr.ErrTooLarge) {
			return fmt.Errorf("keeping its attribute %q: %w", name, err)
		}
	}
	return nil
}

// HasOversizedAttributes reports whether those of path are too many to list, or one is too large
// to read, so that a replacement loses some. Replace fails on any other error.
func HasOversizedAttributes(path string) bool {
	names, err := xattr.List(path)
	return err == xattr.ErrTooLarge || slices.ContainsFunc(names, func(name string) bool {
		_, _, err := xattr.Get(path, name)
		return err == xattr.ErrTooLarge && outlivesContents(name)
	})
}

// outlivesContents is false for capabilities and signatures, which vouch for the
// old bytes, and for ACLs, which are set together with the mode.
func outlivesContents(name string) bool {
	switch name {
	case "security.selinux", "security.SMACK64":
		return true
	case "user.ima", "user.evm":
		return false
	}
	namespace, _, _ := strings.Cut(name, ".")
	return namespace != "security" && namespace != "system" && !strings.HasPrefix(name, "com.apple.cs.")
}
