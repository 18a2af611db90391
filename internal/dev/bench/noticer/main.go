// Noticer holds a write lock for 10 ms. It is one member of the benchmark's
// crowd of Go programs, and is built apart so that it starts as fast as one.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"time"

	"github.com/rwguard/rwguard/rwfile"
)

var backends = map[string]rwfile.Backend{"sysv": rwfile.SysV, "flock": rwfile.Flock}

func main() {
	backend := flag.String("backend", "sysv", "sysv or flock")
	notice := flag.Bool("notice", false, "say who holds the lock after a second's wait")
	flag.Parse()
	if err := hold(flag.Arg(0), *backend, *notice); err != nil {
		fmt.Fprintln(os.Stderr, "noticer:", err)
		os.Exit(1)
	}
}

func hold(path, backendName string, notice bool) error {
	backend, ok := backends[backendName]
	if !ok {
		return fmt.Errorf("no backend is named %q", backendName)
	}
	opts := []rwfile.Option{rwfile.WithBackend(backend)}
	if notice {
		opts = append(opts, rwfile.WithWaitNotice(time.Second, tell))
	}
	guard, err := rwfile.Lock(context.Background(), path, opts...)
	if err != nil {
		return err
	}
	time.Sleep(10 * time.Millisecond)
	return guard.Unlock()
}

func tell(s rwfile.Status) {
	fmt.Fprintf(os.Stderr, "noticer: waiting for %q: %d holding, %d waiting\n", s.Path, len(s.Holders), s.Waiting)
}
