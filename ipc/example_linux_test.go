//go:build !android && !portable

package ipc_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/rwguard/rwguard/ipc"
)

func ExampleRWMutex() {
	// Every process that opens this name shares the lock.
	l, err := ipc.Open(fmt.Sprint("example.com/cache/", os.Getpid()))
	if err != nil {
		log.Fatal(err)
	}
	defer l.Close()

	if err := l.RLock(context.Background()); err != nil {
		log.Fatal(err)
	}
	defer l.RUnlock()
	fmt.Println("a writer is told:", l.TryLock())
	// Output: a writer is told: lock is busy
}

func ExampleRWMutex_Downgrade() {
	l, err := ipc.Open(fmt.Sprint("example.com/index/", os.Getpid()))
	if err != nil {
		log.Fatal(err)
	}
	defer l.Close()

	fmt.Println("without the lock:", l.Downgrade() == ipc.ErrNotHeld)
	if err := l.Lock(context.Background()); err != nil {
		log.Fatal(err)
	}
	if err := l.Downgrade(); err != nil {
		log.Fatal(err)
	}
	defer l.RUnlock()
	fmt.Println("a writer is told:", l.TryLock())
	// Output:
	// without the lock: true
	// a writer is told: lock is busy
}

func ExampleSet() {
	slots, err := ipc.CreateSet(ipc.Private, 1, 0o600)
	if err != nil {
		log.Fatal(err)
	}
	defer slots.Remove()

	take := ipc.Op{Sem: 0, Delta: -1, Flags: ipc.Undo}
	fmt.Println(slots.Try(take))
	fmt.Println(slots.Try(ipc.Op{Sem: 0, Delta: 2}))
	fmt.Println(slots.Do(context.Background(), take))
	fmt.Println(slots.Values())
	// Output:
	// lock is busy
	// <nil>
	// <nil>
	// [1] <nil>
}
