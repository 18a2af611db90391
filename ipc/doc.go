// Package ipc provides System V semaphore sets, and on them a fair
// reader-writer lock between processes that is named by a string.
//
// [RWMutex] runs H. Ballhausen's two-semaphore algorithm. It takes one system
// call each way when nobody waits, and excludes only processes that share an
// IPC namespace and a set. Package rwfile puts a file lock behind it, which also
// holds across containers and when the set is removed; most programs want that.
//
// [Set] is the semaphore set on its own.
//
// The package compiles everywhere. Off Linux, and on Android, whatever would
// reach the kernel returns an error that matches [errors.ErrUnsupported].
package ipc
