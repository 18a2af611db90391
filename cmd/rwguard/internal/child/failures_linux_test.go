//go:build !android && !portable

package child

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

func TestStopSaysThatItCouldNotSearch(t *testing.T) {
	testproc.WithoutDescriptors(t, func() {
		testproc.WantError(t, new(Tree).Stop(0), unix.EMFILE)
	})
}
