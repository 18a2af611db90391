package rwfile_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/rwguard/rwguard/rwfile"
)

func scratchDir() string {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	return dir
}

func ExampleLock() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "locks", "job.lock")

	g, err := rwfile.Lock(context.Background(), path, rwfile.WithMkdir(), rwfile.WithPerm(0o600))
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()

	_, err = rwfile.TryRLock(path)
	fmt.Println("a reader must wait:", errors.Is(err, rwfile.ErrBusy))
	// Output: a reader must wait: true
}

// Build a cache alone, then use it alongside others.
func ExampleGuard_Downgrade() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	lock, cache := filepath.Join(dir, "cache.lock"), filepath.Join(dir, "cache")

	g, err := rwfile.Lock(context.Background(), lock)
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()
	if err := os.WriteFile(cache, []byte("built"), 0o666); err != nil {
		log.Fatal(err)
	}
	if err := g.Downgrade(); err != nil {
		log.Fatal(err)
	}

	other, err := rwfile.TryRLock(lock)
	fmt.Println("another reader enters:", err == nil)
	other.Unlock()
	// Output: another reader enters: true
}

func ExampleRewrite() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	ctx, journal := context.Background(), filepath.Join(dir, "journal")

	for _, entry := range []string{"older", "newer"} {
		err := rwfile.Rewrite(ctx, journal, func(old io.Reader, new io.Writer) error {
			fmt.Fprintln(new, entry)
			_, err := io.Copy(new, old)
			return err
		})
		if err != nil {
			log.Fatal(err)
		}
	}
	err := rwfile.View(ctx, journal, func(f *os.File) error {
		lines := bufio.NewScanner(f)
		for lines.Scan() {
			fmt.Println(lines.Text())
		}
		return lines.Err()
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// newer
	// older
}

func ExampleWithWaitNotice() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	ctx, path := context.Background(), filepath.Join(dir, "job.lock")
	holder, err := rwfile.Lock(ctx, path)
	if err != nil {
		log.Fatal(err)
	}

	g, err := rwfile.Lock(ctx, path, rwfile.WithWaitNotice(10*time.Millisecond, func(s rwfile.Status) {
		fmt.Println("waiting for", filepath.Base(s.Path)) // s.Holders says for whom
		holder.Unlock()
	}))
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()
	// Output: waiting for job.lock
}

func ExampleWithoutCreate() {
	dir := scratchDir()
	defer os.RemoveAll(dir)

	_, err := rwfile.RLock(context.Background(), filepath.Join(dir, "absent"), rwfile.WithoutCreate())
	fmt.Println(errors.Is(err, fs.ErrNotExist))
	// Output: true
}

func ExampleMutex() {
	dir := scratchDir()
	defer os.RemoveAll(dir)

	m, err := rwfile.Open(filepath.Join(dir, "cache.lock"))
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	g, err := m.RLock(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()

	_, err = m.TryLock()
	fmt.Println("a writer must wait:", errors.Is(err, rwfile.ErrBusy))
	// Output: a writer must wait: true
}

func ExampleUpdate() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	ctx, counter := context.Background(), filepath.Join(dir, "counter")

	// Any number of processes could do this at once.
	for range 3 {
		err := rwfile.Update(ctx, counter, func(old []byte) ([]byte, error) {
			if len(old) == 0 {
				return []byte("1"), nil
			}
			n, err := strconv.Atoi(string(old))
			return []byte(strconv.Itoa(n + 1)), err
		})
		if err != nil {
			log.Fatal(err)
		}
	}
	data, err := rwfile.ReadFile(ctx, counter)
	fmt.Println(string(data), err)
	// Output: 3 <nil>
}

// Retry an update only if it has certainly not been applied.
func ExampleErrMayBeReplaced() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	ctx, ledger := context.Background(), filepath.Join(dir, "ledger")
	pay := func(old []byte) ([]byte, error) { return append(old, "paid ann\n"...), nil }

	var err error
	for range 3 {
		err = rwfile.Update(ctx, ledger, pay)
		if err == nil || errors.Is(err, rwfile.ErrMayBeReplaced) {
			break
		}
	}
	switch {
	case errors.Is(err, rwfile.ErrMayBeReplaced):
		fmt.Println("look at the ledger before paying again:", err)
	case err != nil:
		fmt.Println("not paid:", err)
	default:
		fmt.Println("paid once")
	}
	// Output: paid once
}

// Create or extend a list while a second file is locked too.
func ExampleGuard_Rewrite() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	ctx, path := context.Background(), filepath.Join(dir, "list")
	list, err1 := rwfile.Open(path, rwfile.WithReservation())
	source, err2 := rwfile.Open(filepath.Join(dir, "source.lock"))
	if err := errors.Join(err1, err2); err != nil {
		log.Fatal(err)
	}
	defer list.Close()
	defer source.Close()

	g, err := rwfile.LockAll(ctx, rwfile.Claim{Mutex: list, Mode: rwfile.Write}, rwfile.Claim{Mutex: source, Mode: rwfile.Read})
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()
	for _, item := range []string{"one", "two", "three"} {
		err := g.Rewrite(ctx, list, func(old io.ReaderAt, info fs.FileInfo, new io.Writer) error {
			if info != nil {
				if _, err := io.Copy(new, io.NewSectionReader(old, 0, info.Size())); err != nil {
					return err
				}
			}
			_, err := fmt.Fprintln(new, item)
			return err
		})
		if err != nil {
			log.Fatal(err)
		}
	}
	text, _ := os.ReadFile(path)
	fmt.Print(string(text))
	// Output:
	// one
	// two
	// three
}

// A tool that locks for itself, and also works as a step of "rwguard write job.lock -- make".
func ExampleWithReentry() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	g, err := rwfile.Lock(context.Background(), filepath.Join(dir, "job.lock"), rwfile.WithReentry())
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()
	fmt.Println("locked")
	// Output: locked
}

// A lock for each key leaves no file for each.
func ExampleWithRemove() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "order-17.lock")

	g, err := rwfile.Lock(context.Background(), path, rwfile.WithRemove())
	if err != nil {
		log.Fatal(err)
	}
	if err := g.Unlock(); err != nil {
		log.Fatal(err)
	}
	_, err = os.Stat(path)
	fmt.Println("it is gone:", errors.Is(err, fs.ErrNotExist))
	// Output: it is gone: true
}

func ExampleLockAll() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	in, err := rwfile.Open(filepath.Join(dir, "in"))
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	out, err := rwfile.Open(filepath.Join(dir, "out"))
	if err != nil {
		log.Fatal(err)
	}
	defer out.Close()

	g, err := rwfile.LockAll(context.Background(),
		rwfile.Claim{Mutex: in, Mode: rwfile.Read},
		rwfile.Claim{Mutex: out, Mode: rwfile.Write})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(g.Unlock())
	// Output: <nil>
}

func ExampleGuard_Attach() {
	m, err := rwfile.Open("build.lock")
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()
	g, err := m.Lock(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()

	// If this process is killed, make keeps others out until it has finished.
	cmd := exec.Command("make")
	if err := g.Attach(cmd); err != nil {
		log.Fatal(err)
	}
	if err := cmd.Run(); cmd.ProcessState != nil && !cmd.ProcessState.Exited() {
		log.Print(err)
		g.Abandon() // make was killed, and its compilers may still be running
	}
}
