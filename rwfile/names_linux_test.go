//go:build !android

package rwfile

import (
	"context"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/sidefile"
	"github.com/rwguard/rwguard/internal/testproc"
)

// These are about holds whose file has several names, or whose name has had several files.

func writeNew(_ io.ReaderAt, _ fs.FileInfo, new io.Writer) error {
	_, err := io.WriteString(new, "new")
	return err
}

func sibling(t *testing.T, path, base string) string {
	return tracked(t, filepath.Join(filepath.Dir(path), base))
}

// linkOver has a writer of name put a hard link of path there, and returns its hold.
func linkOver(t *testing.T, k kind, path, name string) *Guard {
	writeFile(t, name, "old")
	g := mustLock(t, mustOpen(t, k, name).Lock)
	check(t, g.Attach(new(exec.Cmd)))
	check(t, os.Remove(name))
	check(t, os.Link(path, name))
	return g
}

func TestLockAllMindsTheWriterOfEachNameOfAFile(t *testing.T) {
	for _, base := range []string{"before", "later"} { // than "file", in the order of locking
		t.Run(base, func(t *testing.T) {
			onEachBackend(t, func(t *testing.T, k kind, path string) {
				writeFile(t, path, "data")
				name := sibling(t, path, base)
				writer := linkOver(t, k, path, name)
				first, second := mustOpen(t, k, path), mustOpen(t, k, name)
				for _, mode := range []Mode{Read, Write} {
					_, err := TryLockAll(Claim{first, mode}, Claim{second, Read})
					wantPathError(t, err, name, ErrBusy)
				}
				check(t, writer.Unlock())
				g, err := TryLockAll(Claim{first, Write}, Claim{second, Read})
				check(t, err)
				check(t, g.Unlock())
			})
		})
	}
}

func TestLockAllWaitsForTheWriterOfASecondNameWithoutTheFile(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		writeFile(t, path, "data")
		name := sibling(t, path, "later")
		writer := linkOver(t, k, path, name)
		claims := []Claim{{mustOpen(t, k, path), Write}, {mustOpen(t, k, name), Write}}
		done := make(chan error)
		go func() {
			g, err := LockAll(t.Context(), claims...)
			if err == nil {
				err = g.Unlock()
			}
			done <- err
		}()
		testproc.Eventually(t, "it waits for the second name", func() bool { return waitingGoroutines(t, name) == 1 })
		check(t, writer.Downgrade()) // which locks the file that it has linked there
		check(t, writer.Unlock())
		check(t, <-done)
	})
}

func TestRewriteThatCouldNotLockTheNameLocksItWhenRepeated(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		writeFile(t, path, "old")
		m := mustOpen(t, k, path)
		g := mustLock(t, m.Lock)
		var stranger sidefile.HeldNames
		check(t, stranger.Take(t.Context(), perm.Sharing{Target: locate(t, path)}, false))
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		wantPathError(t, g.Rewrite(ctx, m, writeNew), path, context.DeadlineExceeded)
		wantContents(t, path, "old")

		stranger.Release()
		check(t, g.Rewrite(t.Context(), m, writeNew))
		spawn(t, k.otherIfAny(), path).WantBusy(write)
	})
}

func TestDowngradeLeavesNoDescriptorOfOneLinkToAnother(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		writeFile(t, path, "old")
		link := sibling(t, path, "link")
		check(t, os.Link(path, link))
		a, b := mustOpen(t, k, path), mustOpen(t, k, link)
		g, err := LockAll(t.Context(), Claim{a, Write}, Claim{b, Write})
		check(t, err)
		check(t, g.Rewrite(t.Context(), b, writeNew))
		check(t, g.Downgrade())
		check(t, g.Unlock())

		mustLock(t, b.Lock)
		g, err = a.TryLock()
		check(t, err)
		check(t, g.Unlock())
	})
}

func TestAttachDoesNotGoByTheSymlinkOfAClosedMutex(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		writeFile(t, path, "data")
		link := filepath.Join(filepath.Dir(path), "link")
		check(t, os.Symlink(path, link))
		byLink, m := mustOpen(t, k, link), mustOpen(t, k, path)
		check(t, byLink.Close())
		check(t, os.Remove(link))

		first, second := mustLock(t, m.RLock), mustLock(t, m.RLock)
		check(t, second.Attach(new(exec.Cmd)))
		check(t, first.Unlock())
		if !filelock.Busy(path, filelock.Exclusive) {
			t.Error("the attached hold has no flock")
		}
	})
}

func TestDowngradeDoesNotWaitForAFileThatItsHolderHasMoved(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		other := sibling(t, path, "other")
		g, err := LockAll(t.Context(), Claim{mustOpen(t, k, path), Write}, Claim{mustOpen(t, k, other), Write})
		check(t, err)
		defer g.Unlock()
		check(t, os.Rename(path, other))
		check(t, g.Downgrade())
		rival := spawn(t, k.otherIfAny(), other)
		rival.WantBusy(write)
		rival.WantFree(read)
	})
}

func TestChildJoinsAHoldThatLockedItsNameAfterAttach(t *testing.T) {
	testproc.NeedHolders(t)
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		writeFile(t, path, "")
		link := sibling(t, path, "link")
		check(t, os.Link(path, link))
		m := mustOpen(t, k, path)
		g, err := LockAll(t.Context(), Claim{m, Write}, Claim{mustOpen(t, k, link), Write})
		check(t, err)
		defer g.Unlock()
		child := spawn(t, k, link, attached(t, g))
		wantError(t, g.Rewrite(t.Context(), m, writeNew), errChildWithoutNameLock) // but it has locked both names
		child.WantFree(read)
	})
}

func TestRewriteDoesNotGoByTheSymlinkThatTheFileWasLockedBy(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		writeFile(t, path, "old")
		link := filepath.Join(filepath.Dir(path), "link")
		check(t, os.Symlink(path, link))
		g, m := mustLock(t, mustOpen(t, k, link).Lock), mustOpen(t, k, path)
		check(t, os.Remove(link))
		for _, want := range []string{"old+", "old++"} {
			check(t, g.Rewrite(t.Context(), m, func(old io.ReaderAt, info fs.FileInfo, new io.Writer) error {
				_, err := io.Copy(new, io.MultiReader(io.NewSectionReader(old, 0, info.Size()), strings.NewReader("+")))
				return err
			}))
			wantContents(t, path, want)
		}
	})
}

func TestMutexWhoseSymlinkWasReplacedLeavesItsOldNameFree(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		link, held := sibling(t, path, "link"), sibling(t, path, "held")
		check(t, os.Symlink(path, link))
		byLink, m := mustOpen(t, k, link), mustOpen(t, k, path)
		mustLock(t, mustOpen(t, k, held).Lock)
		check(t, os.Remove(link))
		check(t, os.Link(held, link))
		_, err := byLink.TryLock()
		wantError(t, err, ErrBusy)
		g, err := m.TryLock()
		check(t, err)
		check(t, g.Unlock())
	})
}

func TestLockAllRemovesNoFileWhenItStartsAgain(t *testing.T) {
	path := newPath(t)
	link := sibling(t, path, "link")
	writeFile(t, path, "")
	stale := openWith(t, link) // which makes LockAll start again, once its path leads elsewhere
	check(t, os.Symlink(path, link))
	g, err := LockAll(t.Context(), Claim{openWith(t, path, WithoutCreate()), Write}, Claim{openWith(t, path, WithRemove()), Read}, Claim{stale, Read})
	check(t, err)
	check(t, g.Unlock())
}
