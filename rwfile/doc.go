// Package rwfile provides a fair reader-writer lock between processes, named by a file.
//
// Use [ReadFile], [WriteFile] and [Update] to share one file's contents, a
// [Mutex] to guard anything else, and [LockAll] for several files at once. The
// rwguard command takes the same lock from scripts.
//
// # How it locks
//
// First a queue decides whose turn it is: two System V semaphores on Linux
// ([SysV]), else two hidden side files beside the file ([Flock]). Then every
// holder takes a shared or exclusive flock on the file itself, and checks that
// the path still names the file that it locked.
//
// So a lost or foreign queue costs fairness, never exclusion: holders also
// exclude those on the other backend, in another container or behind a hard
// link, and users of flock(1) or of libraries built on flock. And because the
// queue belongs to the file's name, a writer may replace or delete the file and
// still be alone. Only both at once is not covered: the file replaced in
// mid-hold while a rival uses another queue, or while the hold has passed to
// children (see [Guard.Attach]), who keep no queue. Where that can happen, lock
// a dedicated file. [WriteFile] and [Update] are safe even then.
//
// The lock is advisory: it does not stop a program that ignores it. On Windows,
// whose locks are mandatory, only the side files are locked.
//
// # Errors
//
// Errors are of type [*io/fs.PathError]. Test them with [errors.Is] for
// [ErrBusy], [ErrNested], [ErrPolicy], the context's errors, and
// [io/fs.ErrPermission], [io/fs.ErrNotExist] and [io/fs.ErrClosed].
package rwfile
