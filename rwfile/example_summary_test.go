package rwfile_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/rwguard/rwguard/rwfile"
)

func ExampleStatus_Summary() {
	dir := scratchDir()
	defer os.RemoveAll(dir)
	ctx, path := context.Background(), filepath.Join(dir, "job.lock")
	holder, err := rwfile.Lock(ctx, path)
	if err != nil {
		log.Fatal(err)
	}

	g, err := rwfile.Lock(ctx, path, rwfile.WithWaitNotice(10*time.Millisecond, func(s rwfile.Status) {
		// Such as: held for writing by pid 715 (ann: ./import), running for 3s; 2 waiting
		log.Printf("waiting for %s: %s", path, s.Summary())
		holder.Unlock()
	}))
	if err != nil {
		log.Fatal(err)
	}
	defer g.Unlock()
	fmt.Println("locked")
	// Output: locked
}
