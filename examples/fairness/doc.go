// Fairness runs the argument of Ballhausen's paper live: it puts one load of
// real processes on five locks in turn, and prints who got in and how long they
// waited. It needs Linux.
//
//	go run ./examples/fairness
//	go run ./examples/fairness -svg timeline.svg
//	go run ./examples/fairness -readers 32 -writers 4 -pause 0
//
// The readers lock again as soon as they have unlocked, so some reader is always
// inside. The paper's "standard solution" and plain flock then starve a writer:
// it gets in only after the readers have stopped. The other three let it in.
package main
