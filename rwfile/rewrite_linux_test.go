//go:build !android && !portable

package rwfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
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
		m, rival := mustOpen(t, k, path), spawn(t, k.otherIfAny(), path)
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

func TestRewriteOfAReservedFileThatTheHolderHasMadeStaysAlone(t *testing.T) {
	path := newPath(t)
	m, err := Open(path, WithReservation())
	check(t, err)
	defer m.Close()
	g := mustLock(t, m.Lock)
	writeFile(t, path, "own")
	check(t, g.Rewrite(t.Context(), m, writeNew))
	spawn(t, flocked, path).WantBusy(write)
}

func TestRewriteGoesByWhereThePathLeadsNow(t *testing.T) {
	x, y, link := newPath(t), newPath(t), filepath.Join(t.TempDir(), "link")
	writeFile(t, x, "x")
	check(t, os.Symlink(x, link))
	current := mustOpen(t, usual(), link)
	check(t, errors.Join(os.Remove(link), os.Symlink(y, link)))
	g, err := LockAll(t.Context(), Claim{mustOpen(t, usual(), x), Write}, Claim{mustOpen(t, usual(), y), Write}, Claim{current, Write})
	check(t, err)
	defer g.Unlock()
	check(t, g.Rewrite(t.Context(), current, writeNew))
	wantContents(t, x, "x")
	wantContents(t, y, "new")
}
