//go:build (amd64 || arm64) && !portable

package signals

import (
	"os/signal"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
)

// os/signal makes a round trip to a thread of its own for each signal that it
// is to catch, and fifty of those take a quarter of a short command's time. So
// here a handler in assembly writes the signal's number to a pipe.

// These are shared with the assembly.
var (
	handler      uintptr // writes to pipe
	faultHandler uintptr // the same, but leaves real faults to goHandler
	goHandler    uintptr
	pipe         [2]int
)

// goAction has the flags that any handler needs in a Go process. It is zero if there is no pipe.
var goAction = sync.OnceValue(func() (a action) {
	if unix.Pipe2(pipe[:], unix.O_CLOEXEC|unix.O_NONBLOCK) == nil {
		sigaction(unix.SIGSEGV, nil, &a)
		goHandler = a[handlerWord()]
	}
	return a
})

// Catch has [Next] return the signals of s from now on.
func Catch(s Set) {
	a := goAction()
	if goHandler == 0 {
		notify(s)
		return
	}
	if s.Has(unix.SIGPIPE) {
		signal.Ignore(unix.SIGPIPE) // or package os would die of a broken standard output, handler or not
	}
	for sig := range s.All() {
		a[handlerWord()] = handler
		if faults.Has(sig) {
			a[handlerWord()] = faultHandler
		}
		sigaction(sig, &a, nil)
	}
}

// Next returns the next caught signal, or zero after [Wake] or the timeout. A
// negative timeout is none.
func Next(timeout time.Duration) syscall.Signal {
	if goHandler == 0 {
		return receive(timeout)
	}
	var left *unix.Timespec // the kernel counts it down
	if timeout >= 0 {
		left = new(unix.NsecToTimespec(int64(timeout)))
	}
	for expired := timeout == 0; ; {
		// After a read or a poll that fails, the signal is still in the pipe.
		var sig [1]byte
		if n, _ := syscall.Read(pipe[0], sig[:]); n == 1 || expired {
			return syscall.Signal(sig[0])
		}
		// The empty mask lets in what was blocked when this process started. It
		// would also let in the stop that StopIf holds back, so a mere look does not get here.
		var mask Set
		readable := unix.PollFd{Fd: int32(pipe[0]), Events: unix.POLLIN}
		n, _, _ := unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&readable)), 1, uintptr(unsafe.Pointer(left)), uintptr(unsafe.Pointer(&mask)), unsafe.Sizeof(mask), 0)
		expired = n == 0
	}
}

// Wake makes one call of [Next] return zero, after the signals caught so far.
func Wake() {
	if goHandler == 0 {
		wake()
		return
	}
	// Next would wait for ever without this byte. It makes room if the pipe is full.
	for {
		_, err := syscall.Write(pipe[1], []byte{0})
		if err != unix.EAGAIN && !errno.IsFault(err) {
			return
		}
		time.Sleep(time.Millisecond)
	}
}
