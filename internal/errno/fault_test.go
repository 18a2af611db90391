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

func TestRetryRepeatsOnlyFailures(t *testing.T) {
	failure := &fs.PathError{Op: "read", Path: "f", Err: syscall.EIO}
	for want, errs := range map[int][]error{
		1: {fs.ErrNotExist, nil},
		2: {failure, nil},
		3: {failure, failure, failure, nil},
	} {
		calls := 0
		_, err := Retry(func() (int, error) {
			calls++
			return 0, errs[calls-1]
		})
		if calls != want || err != errs[want-1] {
			t.Errorf("%v: got %v after %d calls", errs, err, calls)
		}
	}
}
