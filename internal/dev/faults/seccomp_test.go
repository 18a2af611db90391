//go:build faults && linux && amd64

package faults

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// launch becomes the program in args, under a filter that stops it at each call in callKinds.
// It first sends the filter's listener to the test, on descriptor 3.
func launch(args []string) {
	runtime.LockOSThread() // the filter is this thread's, and the only one that survives exec
	const numberOffset = 0 // in struct seccomp_data
	filter := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: numberOffset}}
	for number := range callKinds {
		filter = append(filter,
			unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: uint32(number), Jf: 1},
			unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF})
	}
	filter = append(filter, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW})
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}

	// Without the second flag, a signal could take back a call that has been counted.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
	listener, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		panic(os.NewSyscallError("seccomp", errno))
	}
	check(unix.Sendmsg(3, []byte{0}, unix.UnixRights(int(listener)), nil, 0))
	check(unix.Exec(args[0], args, os.Environ()))
}

// receiveListener is the other end of launch.
func receiveListener(socket int) int {
	control := make([]byte, unix.CmsgSpace(4))
	_, size, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	check(err)
	if size == 0 {
		panic("no seccomp filter could be installed; that takes Linux 5.19")
	}
	messages := must(unix.ParseSocketControlMessage(control))
	listener := must(unix.ParseUnixRights(&messages[0]))[0]
	// This keeps both sides on one core, which only saves time. Older kernels refuse it.
	_ = unix.IoctlSetInt(listener, unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
	return listener
}

// A notification is struct seccomp_notif: a thread that is stopped before a call.
type notification struct {
	id     uint64
	thread uint32
	_      uint32
	number int32
	_      uint32
	_      uint64
	args   [6]uint64
}

// A response is struct seccomp_notif_resp.
type response struct {
	id    uint64
	_     int64
	error int32
	flags uint32
}

// receive returns the next notification, or nil once the last process under the filter is gone.
func receive(listener int) *notification {
	for {
		fds := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}
		_, err := unix.Poll(fds, -1)
		if err == unix.EINTR {
			continue
		}
		check(err)
		if fds[0].Revents&unix.POLLHUP != 0 {
			return nil
		}
		n := new(notification)
		received := ioctl(listener, unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(n))
		if received {
			return n
		}
	}
}

// answer fails the call with errno, or lets it go ahead if that is zero.
func (n *notification) answer(listener int, errno unix.Errno) {
	r := response{id: n.id, error: -int32(errno)}
	if errno == 0 {
		r.flags = unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE
	}
	ioctl(listener, unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&r))
}

// ioctl reports false if the thread in question has left its call.
func ioctl(listener int, request uintptr, argument unsafe.Pointer) bool {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), request, uintptr(argument))
		switch errno {
		case 0:
			return true
		case unix.ENOENT:
			return false
		case unix.EINTR:
		default:
			panic(os.NewSyscallError("ioctl", errno))
		}
	}
}

// fallsAsleep follows answer, and reports whether the thread comes to rest in its call.
func (n *notification) fallsAsleep() bool {
	for {
		state, err := os.ReadFile(fmt.Sprintf("/proc/%d/syscall", n.thread))
		if err != nil {
			return false // it has ended
		}
		if !bytes.HasPrefix(state, []byte("running")) {
			return strings.HasPrefix(string(state), fmt.Sprintf("%d %#x %#x ", n.number, n.args[0], n.args[1]))
		}
		time.Sleep(100 * time.Microsecond)
	}
}

// memory returns up to size bytes of what an argument points to, and none if the thread has ended.
func (n *notification) memory(arg, size int) []byte {
	data := make([]byte, size)
	local := []unix.Iovec{{Base: &data[0], Len: uint64(size)}}
	remote := []unix.RemoteIovec{{Base: uintptr(n.args[arg]), Len: size}}
	got, err := unix.ProcessVMReadv(int(n.thread), local, remote, 0)
	if err != nil {
		return nil
	}
	return data[:got]
}

func (n *notification) text(arg int) string {
	const longest = 512 // far more than the test's paths
	text, _, _ := bytes.Cut(n.memory(arg, longest), []byte{0})
	return string(text)
}

// descriptorPath returns "" for a descriptor that is not open.
func (n *notification) descriptorPath(arg int) string {
	link := fmt.Sprintf("/proc/%d/fd/%d", n.thread, int32(n.args[arg]))
	if int32(n.args[arg]) == unix.AT_FDCWD {
		link = fmt.Sprintf("/proc/%d/cwd", n.thread)
	}
	path, err := os.Readlink(link)
	if err != nil {
		return ""
	}
	return strings.TrimSuffix(path, " (deleted)")
}

// pathAt joins a directory's descriptor and the path in the next argument.
func (n *notification) pathAt(arg int) string {
	path := n.text(arg + 1)
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(n.descriptorPath(arg), path)
}

// A semaphoreOp is struct sembuf.
type semaphoreOp struct{ Number, Delta, Flags int16 }

func (n *notification) semaphoreOps() []semaphoreOp {
	ops := make([]semaphoreOp, n.args[2])
	_, err := binary.Decode(n.memory(1, binary.Size(ops)), binary.NativeEndian, ops)
	if err != nil {
		return nil // the thread has ended
	}
	return ops
}
