//go:build !linux || android || portable

package ipc

import (
	"errors"
	"testing"
)

func TestUnsupportedOffLinux(t *testing.T) {
	if _, err := Open("name"); !errors.Is(err, errors.ErrUnsupported) {
		t.Fatal(err)
	}
}
