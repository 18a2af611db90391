// Package transient tells a call that has failed from one that has answered "absent",
// "not allowed" or "unsupported". After a failure, nothing is known about what was asked.
package transient

import (
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/internal/errno"
)

var failures = []error{syscall.EIO, errno.ENOMEM, syscall.EMFILE, errno.ENFILE, syscall.EINTR}

// Is reports whether err is a failure of the system, which the same call need not meet again.
func Is(err error) bool {
	return err != nil && slices.ContainsFunc(failures, func(failure error) bool { return errors.Is(err, failure) })
}

// Only returns err if it is such a failure, and nil if it is an answer.
func Only(err error) error {
	if Is(err) {
		return err
	}
	return nil
}

// Retry repeats a call that fails, a few times. It is for a look whose caller cannot report an error.
func Retry[T any](call func() (T, error)) (T, error) {
	const attempts = 3
	for attempt := 1; ; attempt++ {
		result, err := call()
		if !Is(err) || attempt == attempts {
			return result, err
		}
		time.Sleep(time.Millisecond)
	}
}
