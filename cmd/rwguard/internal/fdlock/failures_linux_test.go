//go:build !android

package fdlock

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

func TestConvertReportsAFailedLookAndKeepsTheLock(t *testing.T) {
	testproc.NeedHolders(t)
	s := newScene(t, write)
	s.check(s.own.TryLock(write))
	testproc.WithoutDescriptors(t, func() {
		_, err := s.Convert()
		testproc.WantError(t, err, unix.EMFILE)
	})
	s.wantHeld(true)
}
