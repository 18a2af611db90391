//go:build linux || darwin

package xattr

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestValueThatGrowsBetweenTwoCallsIsReadAgain(t *testing.T) {
	versions := []string{"a", "grown", "grown", "grown"}
	data, err := fetch(func(b []byte) (int, error) {
		value := versions[0]
		versions = versions[1:]
		if b != nil && len(b) < len(value) {
			return 0, unix.ERANGE
		}
		copy(b, value)
		return len(value), nil
	})
	if string(data) != "grown" || err != nil {
		t.Fatalf("%q, %v", data, err)
	}
}

func TestOnlyFaultsAreErrors(t *testing.T) {
	for _, answer := range []error{absent, unix.EOPNOTSUPP, unix.EACCES, unix.EPERM} {
		if err := faultOnly(answer); err != nil {
			t.Error(err)
		}
	}
	for _, fault := range []error{unix.EIO, unix.ENOMEM, unix.ERANGE, ErrTooLarge} {
		if faultOnly(fault) != fault {
			t.Errorf("%v is taken for an answer", fault)
		}
	}
}
