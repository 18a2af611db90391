// Package sequences holds a test that makes up sequences of calls, and plays them
// against package rwfile and against a small model of who holds what. It needs Linux.
//
//	go test -v ./internal/dev/sequences -sequences.time 1m -sequences.seed 7
//
// The steps lock a few names in every way, rewrite, downgrade, attach and unlock,
// while the names are linked, replaced and removed. After each step, rivals try every
// name through both backends and by plain flock, and must get what the model says.
// Their tries change what the process keeps open, so in half of the sequences those
// that use a backend come only when a hold has ended.
//
// model_test.go says what the lock promises, and exceptions_test.go has all that the
// documentation takes back. Nothing else is excused. A failure is shrunk to a few steps.
package sequences
