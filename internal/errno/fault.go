//go:build !plan9

package errno

import (
	"errors"
	"io/fs"
	"slices"
	"syscall"
)

// answers are the errors that say something of a file or a system: it is absent,
// of another kind, not allowed, busy or not supported.
var answers = []error{
	fs.ErrNotExist, syscall.ESTALE, syscall.ENOTDIR, syscall.ENAMETOOLONG, syscall.EILSEQ, syscall.ESRCH, syscall.EBADF,
	fs.ErrExist, syscall.EISDIR, syscall.ELOOP, syscall.EMLINK, syscall.ENXIO,
	fs.ErrPermission, syscall.EROFS, syscall.EBUSY, syscall.EAGAIN,
	errors.ErrUnsupported, syscall.EINVAL, syscall.ENOLCK, syscall.EOVERFLOW, syscall.ESPIPE,
}

// IsFault reports whether a system call has failed to answer, as with EIO, ENOMEM or EMFILE.
// Nothing may be concluded from such an error.
func IsFault(err error) bool {
	number, ok := errors.AsType[syscall.Errno](err)
	return ok && !slices.ContainsFunc(answers, func(answer error) bool { return errors.Is(number, answer) })
}

// FaultOnly returns err if it is a fault, and nil if it is an answer.
func FaultOnly(err error) error {
	if IsFault(err) {
		return err
	}
	return nil
}

// IsFull reports whether err is the fault of a full disk or quota.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }
