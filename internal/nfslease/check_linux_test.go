//go:build !portable

package nfslease

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"
)

func TestNoErrorMeansThatTheLockIsHeld(t *testing.T) {
	if err := verdict(nil); err != nil {
		t.Errorf("a read that succeeds: %v", err)
	}
	for _, errno := range []error{unix.EIO, unix.EBADF, unix.ESTALE} {
		if err := verdict(errno); err != ErrLost {
			t.Errorf("%v: %v, want a loss", errno, err)
		}
	}
	for _, errno := range []error{unix.EACCES, unix.EPERM, unix.EKEYEXPIRED, unix.ETIMEDOUT, unix.ENOMEM} {
		if err := verdict(errno); !errors.Is(err, errno) || errors.Is(err, ErrLost) {
			t.Errorf("%v: %v, want doubt that names its cause", errno, err)
		}
	}
}
