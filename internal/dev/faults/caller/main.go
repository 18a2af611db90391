//go:build faults

// Caller makes one call of the library, and tells the test on descriptor 3 how that went.
//
//	caller WriteFile|Update sysv|flock FILE
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/rwguard/rwguard/rwfile"
)

var (
	test    = os.NewFile(3, "test")
	answers = bufio.NewReader(test)
)

func main() {
	log.SetFlags(0)
	err := call(os.Args[1], os.Args[2], os.Args[3])
	if err != nil {
		log.Print(err)
	}
	// It lives on until the test has tried the lock, since an exit would free whatever is still held.
	tell(fmt.Sprintf("returned %t %t %t", err != nil, errors.Is(err, rwfile.ErrMayBeReplaced), errors.Is(err, rwfile.ErrLost)))
}

func call(name, backend, path string) error {
	option := rwfile.WithBackend(rwfile.SysV)
	if backend == rwfile.Flock.String() {
		option = rwfile.WithBackend(rwfile.Flock)
	}
	if name == "WriteFile" {
		return rwfile.WriteFile(context.Background(), path, []byte("new\n"), 0o666, option)
	}
	return rwfile.Update(context.Background(), path, appendNew, option)
}

func appendNew(old []byte) ([]byte, error) {
	tell("inside")
	return []byte(strings.TrimSpace(string(old)) + "+new\n"), nil
}

// tell returns when the test has answered.
func tell(line string) {
	if _, err := fmt.Fprintln(test, line); err != nil {
		log.Fatal(err)
	}
	if _, err := answers.ReadString('\n'); err != nil {
		log.Fatal(err)
	}
}
