package rwfile_test

import (
	"context"
	"errors"
	"fmt"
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
