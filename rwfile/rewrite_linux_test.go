//go:build !android && !portable

package rwfile

import (
	"io"
	"io/fs"
	"path/filepath"
	"testing"
)

func TestRewriteUnderAHoldSeesTheLatestFileAndStaysAlone(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		add := func(old io.ReaderAt, info fs.FileInfo, new io.Writer) error {
			_, err := io.Copy(new, io.NewSectionReader(old, 0, info.Size()))
			io.WriteString(new, "+")
			return err
		}
		m, rival := mustOpen(t, k, path), spawn(t, k.other(), path)
		g := mustLock(t, m.Lock)
		replaceFile(t, path, "own")
		for _, want := range []string{"own+", "own++"} {
			check(t, g.Rewrite(t.Context(), m, add))
			wantContents(t, path, want)
			rival.WantBusy(read)
		}
		check(t, g.Downgrade())
		wantError(t, g.Rewrite(t.Context(), m, add), ErrNotHeld)
		check(t, g.Unlock())
		wantError(t, g.Rewrite(t.Context(), m, add), ErrNotHeld)
		wantFiles(t, filepath.Dir(path), "file")
	})
}
