package job

import (
	"bufio"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gofrs/flock"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/fdlock"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

func TestNoticeIsRepeatedUntilTheWaitEnds(t *testing.T) {
	for name, newRequest := range map[string]func(*testing.T, *wait, string) request{"file": requestFile, "descriptor": requestDescriptor} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(testproc.TempDir(t), "f")
			holder := flock.New(path)
			testproc.Check(t, holder.Lock())
			defer holder.Close()
			said, messages := captureMessages(t)

			j := New(rwfile.Write)
			testproc.Check(t, j.parse([]string{"-v", "-w", "60", path, "--", "true"}))
			w := j.newWait()
			w.announcer.interval = time.Millisecond
			r := newRequest(t, w, path)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			go func() {
				_ = w.take(ctx, r) // it is cancelled
				messages.Close()
			}()

			lines := bufio.NewScanner(said)
			for _, want := range []string{"waiting for '", "still waiting for '", "still waiting for '"} {
				if !lines.Scan() || !strings.HasPrefix(lines.Text(), "rwguard: "+want) {
					t.Errorf("%q, want %q", lines.Text(), want)
				}
			}
			cancel()
			_, _ = io.Copy(io.Discard, said) // until the wait has ended
			filelock.EndCancelledWaits()

			before := w.announcer.notices
			w.announcer.repeat(path, before) // as a timer that had just fired would
			if w.announcer.notices != before {
				t.Error("a notice followed the end of the wait")
			}
		})
	}
}

func captureMessages(t *testing.T) (*io.PipeReader, *io.PipeWriter) {
	r, w := io.Pipe()
	saved := child.Stderr
	child.Stderr = w
	t.Cleanup(func() { child.Stderr = saved })
	return r, w
}

func requestFile(t *testing.T, w *wait, _ string) request {
	h := new(filesRequest)
	testproc.Check(t, w.job.openFiles(h, w))
	t.Cleanup(h.close)
	return h
}

func requestDescriptor(t *testing.T, w *wait, path string) request {
	testproc.NotPortable(t, "the name of a descriptor's file")
	f, err := os.Open(path)
	testproc.Check(t, err)
	t.Cleanup(func() { f.Close() })
	l := &fdlock.Lock{FD: int(f.Fd()), Inherited: true, Mode: filelock.Exclusive}
	l.Resolve("")
	t.Cleanup(l.Leave)
	return descriptorRequest{wait: w, fd: l}
}
