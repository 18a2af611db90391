//go:build unix

// Backup runs backup.sh, the example in which a backup gets its turn among busy readers.
//
//	go run ./examples/backup
package main

import (
	"log"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
)

func main() {
	_, source, _, _ := runtime.Caller(0)
	script := filepath.Join(filepath.Dir(source), "backup.sh")
	log.Fatal(syscall.Exec("/bin/sh", []string{"sh", script}, os.Environ()))
}
