// Package rwfile provides a fair reader-writer lock between processes, named by a file.
//
//	g, err := rwfile.Lock(ctx, "data.lock") // or RLock, to run beside other readers
//	if err != nil {
//		return err
//	}
//	defer g.Unlock()
//
// Use [Lock] and [RLock] for one hold, a [Mutex] for many, and [LockAll] for
// several files at once. [ReadFile], [WriteFile] and [Update] share one file's
// contents, and [View] and [Rewrite] do so for a file of any size. The rwguard
// command takes the same lock from scripts.
//
// # How it locks
//
// First a queue decides whose turn it is: two System V semaphores on Linux
// ([SysV]), else two hidden side files beside the file ([Flock]). Then every
// holder takes a shared or exclusive flock on the file itself, and checks that
// the path still names the file that it locked.
//
// So a lost or foreign queue costs strict order, never exclusion: holders also
// exclude those on the other backend, in another container, on another NFS host
// or behind a hard link, and users of flock(1) or of libraries built on flock.
// That takes a file system that shares its locks. SMB does not between hosts,
// FUSE and 9p may not, and [Mutex.Fallback] says so.
//
// A writer may replace or delete the file and still be alone in its queue. It
// is alone in all queues if it uses [WriteFile], [Update] or [Rewrite], or has
// called [Guard.Attach] or [Guard.Rewrite], which also lock the file's name. The few
// cases that remain are in docs/fine-print.md; a dedicated lock file has none of them.
//
// The lock is advisory: it does not stop a program that ignores it. On Windows,
// whose locks are mandatory, only the side files are locked.
//
// # Errors
//
// Errors are of type [*io/fs.PathError]. Test them with [errors.Is] for
// [ErrBusy], [ErrNested], [ErrPolicy], [ErrLost], [ErrMayBeReplaced], the context's errors, and
// [io/fs.ErrPermission], [io/fs.ErrNotExist] and [io/fs.ErrClosed].
package rwfile
