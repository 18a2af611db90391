// Package chaos holds the chaos tests, which use only the public packages and
// the real command. They need Linux, and root for IPC namespaces.
//
//	go test -v ./internal/dev/chaos -chaos.time 1m -chaos.kills 1000 -chaos.seed 7
//
// In TestChaos, Go programs and rwguard commands share one data file through several queues.
// The commands are read, write, update, --fd, and the drop-in with a path or a
// descriptor. They try, time out, upgrade and downgrade, and writers replace the
// file or delete and recreate it in mid-hold. Meanwhile programs, wrappers and
// commands are killed, waiters are suspended, and semaphore sets are removed.
//
// TestChaosOfFeatures plays rounds of a few commands, each of which combines
// features at random: nesting, update, --keep, --close, --remove, several files,
// hard links, a pipeline and a signal. The documented limits that it keeps to
// are in plan.keepWithinLimits.
//
// They fail on an overlap, a lost update, a lock on a replaced file, an error or a
// wait of 30 seconds, and if a name lock or a set is left after the last hold. The
// seed fixes each process's choices, but not their interleaving. TESTPROC_RWGUARD
// names a command to test in place of the one built from this tree.
package chaos
