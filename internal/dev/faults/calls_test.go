//go:build faults && linux && amd64

package faults

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// A step is the nth call of one kind on one target, counted over all threads.
// Calls on other targets may come and go with the timing, and do not shift it.
type step struct {
	Call   string
	Target string // a name in the test's directory, "." for that itself, or semaphores
	Nth    int
}

const semaphores = "semaphores"

// A fault is a step that fails. The zero fault matches no step.
type fault struct {
	step
	Errno unix.Errno
}

func (f fault) String() string {
	return fmt.Sprintf("%s of %s #%d: %s", f.Call, f.Target, f.Nth, unix.ErrnoName(f.Errno))
}

// An operand tells how a call's first arguments name its target.
type operand int

const (
	byDescriptor operand = iota
	byPath
	byPathAt
	bySet
)

type errnos = []unix.Errno

// A callKind is a system call, with the errors that it can give whatever its arguments.
type callKind struct {
	name    string
	operand operand
	errors  errnos
}

// FUSE and network file systems add EIO and EINTR to what a local disk gives.
var (
	ofLooking  = errnos{unix.EIO, unix.ENOMEM, unix.EINTR}
	ofReading  = errnos{unix.EIO, unix.EINTR}
	ofWriting  = errnos{unix.EIO, unix.ENOSPC, unix.EINTR}
	ofChanging = errnos{unix.EIO, unix.ENOSPC, unix.ENOMEM, unix.EINTR}
	ofSets     = errnos{unix.ENOMEM}
)

// callKinds lacks close, which in Linux closes even when it fails. A seccomp filter cannot do both.
var callKinds = map[int32]callKind{
	unix.SYS_OPENAT:       {"open", byPathAt, errnos{unix.EIO, unix.EMFILE, unix.ENOMEM, unix.EINTR}},
	unix.SYS_NEWFSTATAT:   {"stat", byPathAt, ofLooking},
	unix.SYS_STATX:        {"statx", byPathAt, ofLooking},
	unix.SYS_FSTAT:        {"fstat", byDescriptor, ofLooking},
	unix.SYS_STATFS:       {"statfs", byPath, ofLooking},
	unix.SYS_FSTATFS:      {"fstatfs", byDescriptor, ofLooking},
	unix.SYS_READLINKAT:   {"readlink", byPathAt, ofLooking},
	unix.SYS_FACCESSAT:    {"access", byPathAt, ofLooking},
	unix.SYS_FACCESSAT2:   {"access", byPathAt, ofLooking},
	unix.SYS_GETDENTS64:   {"getdents", byDescriptor, ofReading},
	unix.SYS_IOCTL:        {"ioctl", byDescriptor, errnos{unix.EIO}},
	unix.SYS_FLOCK:        {"flock", byDescriptor, errnos{unix.EIO, unix.ENOLCK, unix.EINTR}},
	unix.SYS_FCNTL:        {"fcntl", byDescriptor, nil},
	unix.SYS_READ:         {"read", byDescriptor, ofReading},
	unix.SYS_PREAD64:      {"pread", byDescriptor, ofReading},
	unix.SYS_WRITE:        {"write", byDescriptor, ofWriting},
	unix.SYS_PWRITE64:     {"pwrite", byDescriptor, ofWriting},
	unix.SYS_FTRUNCATE:    {"ftruncate", byDescriptor, ofWriting},
	unix.SYS_FSYNC:        {"fsync", byDescriptor, ofWriting},
	unix.SYS_RENAMEAT:     {"rename", byPathAt, ofChanging},
	unix.SYS_RENAMEAT2:    {"rename", byPathAt, ofChanging},
	unix.SYS_LINKAT:       {"link", byPathAt, ofChanging},
	unix.SYS_UNLINKAT:     {"unlink", byPathAt, ofLooking},
	unix.SYS_UTIMENSAT:    {"utimens", byPathAt, ofReading},
	unix.SYS_FCHOWN:       {"fchown", byDescriptor, errnos{unix.EIO, unix.EDQUOT, unix.EINTR}},
	unix.SYS_FCHMOD:       {"fchmod", byDescriptor, ofWriting},
	unix.SYS_FCHMODAT:     {"chmod", byPathAt, ofWriting},
	unix.SYS_GETXATTR:     {"getxattr", byPath, ofLooking},
	unix.SYS_LGETXATTR:    {"getxattr", byPath, ofLooking},
	unix.SYS_FGETXATTR:    {"getxattr", byDescriptor, ofLooking},
	unix.SYS_LISTXATTR:    {"listxattr", byPath, ofLooking},
	unix.SYS_LLISTXATTR:   {"listxattr", byPath, ofLooking},
	unix.SYS_FLISTXATTR:   {"listxattr", byDescriptor, ofLooking},
	unix.SYS_FSETXATTR:    {"setxattr", byDescriptor, ofChanging},
	unix.SYS_FREMOVEXATTR: {"removexattr", byDescriptor, ofLooking},
	unix.SYS_SEMGET:       {"semget", bySet, ofSets},
	unix.SYS_SEMCTL:       {"semctl", bySet, ofSets},
	unix.SYS_SEMOP:        {"semop", bySet, ofSets},
	unix.SYS_SEMTIMEDOP:   {"semop", bySet, ofSets},
}

// A call is a system call that the subject is about to make.
type call struct {
	name     string
	target   string
	errors   errnos
	maySleep bool // until a lock is free
	replaces bool // it puts another file at FILE's name
}

// variant sets c apart from other uses of its system call, and adds the errors that only it can give.
func (c *call) variant(name string, more ...unix.Errno) {
	c.name += "(" + name + ")"
	c.errors = slices.Concat(c.errors, more)
}

// describe returns n's call, unless that is of no concern to the test.
func (in *injector) describe(n *notification) (c call, ok bool) {
	kind := callKinds[n.number]
	c = call{name: kind.name, errors: kind.errors}
	c.target, ok = in.targetOf(n, kind.operand)
	if !ok {
		return c, false
	}
	switch c.name {
	case "open":
		if n.args[2]&unix.O_CREAT != 0 {
			c.variant("create", unix.ENOSPC)
		}
	case "flock":
		describeFlock(&c, n.args[1])
	case "fcntl":
		describeFcntl(&c, n.args[1])
	case "getxattr":
		c.variant(n.text(1), ifBuffer(n.args[3])...)
	case "listxattr":
		c.errors = slices.Concat(c.errors, ifBuffer(n.args[2]))
	case "setxattr", "removexattr":
		c.variant(n.text(1))
	case "rename", "link":
		to, _ := in.nameInDir(n.pathAt(2)) // a name elsewhere is not FILE's
		c.replaces = to == fileName
	case "semget":
		if n.args[2]&unix.IPC_CREAT != 0 {
			c.variant("create", unix.ENOSPC)
		}
	case "semctl":
		c.variant(fmt.Sprint("command ", n.args[2]))
	case "semop":
		describeSemop(&c, n.semaphoreOps())
	}
	return c, true
}

// ifBuffer returns the error for a value that has outgrown a buffer of that size, if one was given.
func ifBuffer(size uint64) errnos {
	if size == 0 {
		return nil
	}
	return errnos{unix.ERANGE}
}

func describeFlock(c *call, operation uint64) {
	switch {
	case operation&unix.LOCK_UN != 0:
		c.variant("unlock")
	case operation&unix.LOCK_NB != 0:
		c.variant("try")
	default:
		c.variant("wait")
		c.maySleep = true
	}
}

func describeFcntl(c *call, command uint64) {
	switch command {
	case unix.F_DUPFD, unix.F_DUPFD_CLOEXEC:
		c.variant("dup", unix.EMFILE)
	case unix.F_OFD_GETLK, unix.F_OFD_SETLK, unix.F_GETLK, unix.F_SETLK:
		c.variant("range lock", unix.EIO, unix.ENOLCK)
	}
}

func describeSemop(c *call, ops []semaphoreOp) {
	gives := true
	for _, op := range ops {
		if op.Delta <= 0 {
			gives = false
			c.maySleep = c.maySleep || op.Flags&unix.IPC_NOWAIT == 0
		}
	}
	switch {
	case gives:
		c.variant("give")
	case c.maySleep:
		c.variant("wait", unix.EINTR)
	default:
		c.variant("try")
	}
}
