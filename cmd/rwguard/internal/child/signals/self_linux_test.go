//go:build !portable

package signals

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestBlockingLastsForTheCall(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before, more := mask(unix.SIG_BLOCK, 0), Of(unix.SIGUSR1, 40)
	var during Set
	Blocking(more, func() { during = mask(unix.SIG_BLOCK, 0) })
	if after := mask(unix.SIG_BLOCK, 0); during != before|more || after != before {
		t.Fatalf("%#x, %#x, %#x", before, during, after)
	}
}
