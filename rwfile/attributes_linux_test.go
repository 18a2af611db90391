//go:build !android

package rwfile

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestWritesKeepAttributesButNoCapabilitiesOrSignatures(t *testing.T) {
	attributes := []struct {
		name, value string
		kept        bool
	}{
		{"user.colour", "red", true},
		{"user.empty", "", true},
		{"trusted.note", "x", true},
		{"security.selinux", "system_u:object_r:etc_t:s0\x00", true},
		{"security.capability", "\x01\x00\x00\x02\x00\x20\x00\x00" + string(make([]byte, 12)), false},
		{"security.ima", "\x04\x04" + string(make([]byte, 32)), false},
	}
	writes := map[string]func(path string) error{
		"WriteFile": func(path string) error { return WriteFile(t.Context(), path, nil, 0o666) },
		"Update": func(path string) error {
			return Update(t.Context(), path, func([]byte) ([]byte, error) { return nil, nil })
		},
		"Rewrite": func(path string) error {
			return Rewrite(t.Context(), path, func(io.Reader, io.Writer) error { return nil })
		},
	}
	for _, a := range attributes {
		t.Run(a.name, func(t *testing.T) {
			for name, write := range writes {
				path := filepath.Join(t.TempDir(), "f")
				check(t, os.WriteFile(path, []byte("old"), 0o644))
				if err := unix.Setxattr(path, a.name, []byte(a.value), 0); err != nil {
					t.Skipf("cannot set it here: %v", err)
				}
				check(t, write(path))
				value := make([]byte, 256)
				n, err := unix.Getxattr(path, a.name, value)
				if kept := err == nil && string(value[:n]) == a.value; kept != a.kept {
					t.Errorf("%s: kept is %v, want %v (%v)", name, kept, a.kept, err)
				}
			}
		})
	}
}
