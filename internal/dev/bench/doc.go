// Bench measures rwguard beside its peers, and prints Markdown tables with each
// target marked as met or missed. It needs Linux, flock(1) and the go command.
//
//	go run ./internal/dev/bench                       the usual rows, in about 8 minutes
//	go run ./internal/dev/bench -rows idle,process    only these
//	go run ./internal/dev/bench -quick                one short round: a check, not a measurement
//
// -rwguard PATH measures that command in place of building one; Go callers still
// use this tree's rwfile. For the rows messages and pipeline, -crowd N sets the size
// of the crowd, -backend chooses sysv or flock, and -rounds N sets the number of
// rounds. Without it, messages runs three on sysv and one on flock, and pipeline ten.
//
//	go run ./internal/dev/bench -rows messages -crowd 1000 -backend sysv
//	unshare -pf --mount-proc go run ./internal/dev/bench -rows messages
//
// It exits with 0 when it could measure, whether or not the targets were met.
//
// # Method
//
// A row runs in rounds. Every round measures every contender once, beginning
// with another one each time, so that noise and drift fall on all alike. A figure
// is the median of the rounds' figures unless its column says otherwise, and a
// ratio is that of the printed figures. Percentiles are by nearest rank.
//
// Every contender is called through the same interface, with a context that can
// be cancelled, on a file of its own under $TMPDIR. Under contention each reader
// and writer is a process, and a hold is a nanosleep. That overshoots, so "within
// 1.5 holds" is judged against the measured hold, which is printed.
//
// Each row's own method stands beside its code:
//
//	idle      lock and unlock with nobody else there       idle.go, resting.go
//	onecall   the same, with nothing kept open             idle.go
//	process   wrappers around true, time and memory        process.go
//	overhead  what they add to sleep 0.02                  process.go
//	writer    a writer among 8 busy readers                contention.go
//	queues    a writer, then a reader, between queues      queues.go
//	writers   8 writers, 1 ms holds                        contention.go
//	crowd     32 readers and 4 writers, then 320 and 40    crowd.go
//	handoff   8 writers, zero-length holds                 contention.go
//	cancel    from cancel to return                        cancel.go
//	blocked   what a blocked waiter uses                   blocked.go
//	messages  300 commands with messages and without       messages.go
//	pipeline  a pipeline among 500 readers; only if named  pipeline.go
//
// # Contenders
//
//	fifo                  rwfile on System V semaphores: the default
//	flock backend         rwfile on side files: the fallback
//	one call              rwfile.Lock and RLock on a path, on either backend
//	ipc                   the semaphores alone
//	gofrs/flock           its Lock and RLock, on one Flock that is reused
//	fresh gofrs/flock     the same, on a new Flock for every hold
//	gofrs/flock polling   its TryLockContext and TryRLockContext, retrying every 1 ms
//	lockedfile            OpenFile and Close of rogpeppe/go-internal's package
//	plain flock           two bare flock calls on an open descriptor: the floor
//	rwguard write         on an empty lock file; on a data file, where it makes a name lock
//	rwguard flock         the drop-in for flock(1)
//	WithWaitNotice        a small Go program that holds rwfile.Lock for 10 ms
//	flock(1)              the one on PATH
//	bare Go wrapper       fork, exec and wait, with no lock: the floor for a Go command
package main
