// Store is a job queue in one JSON file, shared by worker processes.
//
//	go run ./examples/store
//
// It writes 20 jobs, starts 4 copies of itself to do them, and prints who did
// what. No job is lost or done twice, and no reader sees half a file.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/rwguard/rwguard/rwfile"
)

const jobs, workers = 20, 4

// A store is the contents of the file.
type store struct {
	Todo []int    `json:"todo"`
	Done []result `json:"done"`
}

type result struct {
	Job    int `json:"job"`
	Square int `json:"square"`
	Worker int `json:"worker"`
}

// read returns the store as the last writer left it.
func read(ctx context.Context, path string) (s store, err error) {
	data, err := rwfile.ReadFile(ctx, path)
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	return s, err
}

// update changes the store, with no other process between its read and its write.
// If change fails, or the process is killed, the file stays as it was.
func update(ctx context.Context, path string, change func(*store) error) error {
	return rwfile.Update(ctx, path, func(old []byte) ([]byte, error) {
		var s store
		if len(old) > 0 { // a missing file starts from empty
			if err := json.Unmarshal(old, &s); err != nil {
				return nil, err
			}
		}
		if err := change(&s); err != nil {
			return nil, err
		}
		return json.Marshal(s)
	})
}

var errNoJobs = errors.New("no jobs left")

// work takes jobs until none are left.
func work(ctx context.Context, path string) error {
	for {
		var job int
		err := update(ctx, path, func(s *store) error {
			if len(s.Todo) == 0 {
				return errNoJobs
			}
			job, s.Todo = s.Todo[0], s.Todo[1:]
			return nil
		})
		if errors.Is(err, errNoJobs) {
			return nil
		} else if err != nil {
			return err
		}

		done := result{Job: job, Square: job * job, Worker: os.Getpid()} // the work needs no lock

		err = update(ctx, path, func(s *store) error {
			s.Done = append(s.Done, done)
			return nil
		})
		if err != nil {
			return err
		}
	}
}

// supervise fills a new store, has the workers empty it, and prints their results.
func supervise(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "rwguard-store-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "jobs.json")

	err = update(ctx, path, func(s *store) error {
		for job := range jobs {
			s.Todo = append(s.Todo, job+1)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := runWorkers(path); err != nil {
		return err
	}
	s, err := read(ctx, path)
	if err != nil {
		return err
	}
	for _, r := range s.Done {
		fmt.Printf("job %2d: %3d, by process %d\n", r.Job, r.Square, r.Worker)
	}
	fmt.Printf("%d done, %d to do\n", len(s.Done), len(s.Todo))
	return nil
}

func runWorkers(path string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	ended := make(chan error)
	for range workers {
		worker := exec.Command(self, "work", path)
		worker.Stderr = os.Stderr
		go func() { ended <- worker.Run() }()
	}
	for range workers {
		err = errors.Join(err, <-ended)
	}
	return err
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("store: ")
	// Ctrl-C ends a wait for the lock, and lets a write that has begun finish.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	var err error
	if len(os.Args) == 3 && os.Args[1] == "work" {
		err = work(ctx, os.Args[2])
	} else {
		err = supervise(ctx)
	}
	if err != nil {
		log.Fatal(err)
	}
}
