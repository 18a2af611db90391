// Package faults fails each system call that a lock makes on files and semaphores, one in
// each run, and checks that the error is not taken for an answer. Run it as "make test-faults".
package faults
