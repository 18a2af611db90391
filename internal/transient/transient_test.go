package transient

import (
	"io/fs"
	"syscall"
	"testing"
)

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
