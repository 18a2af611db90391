package signals

import (
	"os"

	"golang.org/x/sys/unix"
)

func ignoredStops() Set {
	self, err := unix.SysctlKinfoProc("kern.proc.pid", os.Getpid())
	if err != nil {
		return 0
	}
	return Set(self.Proc.P_sigignore) & Stops
}
