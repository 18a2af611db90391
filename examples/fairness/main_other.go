//go:build !linux

package main

import (
	"fmt"
	"os"
)

func main() {
	fmt.Fprintln(os.Stderr, "fairness: this example needs Linux, for its System V semaphores")
	os.Exit(1)
}
