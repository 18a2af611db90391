//go:build !android

package flockcmd

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestOldFileIsNotKeptBecauseAnOpenFailed(t *testing.T) {
	j := &job{path: fspathtest.New(t, "").Real}
	testproc.WithoutDescriptors(t, func() {
		if keep, err := j.followPath(false); keep || err != unix.EMFILE {
			t.Errorf("kept: %v, %v", keep, err)
		}
	})
}
