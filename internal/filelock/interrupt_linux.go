//go:build !portable

package filelock

import (
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// EndCancelledWaits interrupts the calls of cancelled waits and returns when they hold
// nothing. One that succeeded just as the process stopped would otherwise keep
// its lock. It changes how SIGURG is handled meanwhile, so it is not for a library.
func EndCancelledWaits() {
	interruptSleepers()
	awaitLettingGo()
}

// interruptSleepers signals every thread until no cancelled call sleeps, or its patience ends.
func interruptSleepers() {
	remaining := func() bool { return len(cancelledCalls(sleeping)) > 0 }
	if !remaining() {
		return
	}
	restore := withoutRestart()
	defer restore()
	// A signal that lands just before a call begins is lost, so they are repeated.
	const patience, pause = time.Second, 200 * time.Microsecond
	deadline := time.Now().Add(patience)
	for remaining() && time.Now().Before(deadline) {
		threads, _ := os.ReadDir("/proc/self/task") // without them, the calls end when they get their locks
		for _, thread := range threads {
			id, _ := strconv.Atoi(thread.Name())          // every name there is a number
			_ = unix.Tgkill(os.Getpid(), id, unix.SIGURG) // it may have ended
		}
		time.Sleep(pause)
	}
}

// withoutRestart makes SIGURG, which the runtime handles, end a system call with EINTR.
func withoutRestart() (restore func()) {
	type action [16]uintptr    // has room for any architecture's struct sigaction
	const restart = 0x10000000 // SA_RESTART
	mips, maskSize := strings.HasPrefix(runtime.GOARCH, "mips"), uintptr(8)
	if mips {
		maskSize = 16
	}
	// It cannot fail for this signal.
	sigaction := func(next, previous *action) {
		unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(unix.SIGURG), uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(previous)), maskSize, 0, 0)
	}
	var saved action
	sigaction(nil, &saved)
	changed := saved
	if mips {
		*(*uint32)(unsafe.Pointer(&changed)) &^= restart
	} else {
		changed[1] &^= restart
	}
	sigaction(&changed, nil)
	return func() { sigaction(&saved, nil) }
}
