//go:build unix

package replace

import (
	"context"
	"io"
	"testing"

	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/place/placetest"
	"github.com/rwguard/rwguard/internal/testproc"
)

// Nothing keeps a nested writer's old file open, so its inode number can pass to a sibling's temporary file.
func TestTemporaryFileInUseIsNotTakenForTheOldFile(t *testing.T) {
	target := Target{Place: placetest.New(t, "old"), Nested: true}
	old, err := place.StatPath(target.Place.Path)
	testproc.Check(t, err)
	sibling, err := begin(t.Context(), target, old)
	testproc.Check(t, err)
	defer sibling.close()

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = begin(ctx, target, sibling.lock.Opened)
	testproc.WantError(t, err, context.Canceled)

	_, err = io.WriteString(sibling.contents, "new")
	testproc.Check(t, err)
	testproc.Check(t, sibling.commit())
	wantAlone(t, target.Place, "new")
}
