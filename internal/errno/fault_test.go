//go:build unix

package errno

import (
	"errors"
	"io/fs"
	"syscall"
	"testing"
)

func TestFaultsAreToldFromAnswers(t *testing.T) {
	for number, want := range map[syscall.Errno]bool{
		syscall.EIO: true, syscall.ENOMEM: true, syscall.EMFILE: true, syscall.ENOSPC: true, syscall.ETIMEDOUT: true,
		syscall.ENOENT: false, syscall.EACCES: false, syscall.EPERM: false, syscall.EINVAL: false, syscall.EOPNOTSUPP: false, syscall.ENOSYS: false,
	} {
		if IsFault(number) != want || IsFault(&fs.PathError{Err: number}) != want {
			t.Errorf("%v: want %v", number, want)
		}
	}
	if IsFault(nil) || IsFault(errors.New("ours")) {
		t.Error("no call has failed")
	}
}
