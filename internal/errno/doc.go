// Package errno tells a system call's fault from its answer. It also has the error numbers
// that Plan 9 lacks, so that code which names them compiles on every system.
package errno
