package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job/mistakes"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/status"
	"github.com/rwguard/rwguard/rwfile"
)

// Exit statuses of our own. The last three are those of env(1).
const (
	exitBusy          = 75 // EX_TEMPFAIL
	exitLost          = 76
	ExitFailure       = 125
	exitCannotExecute = 126
	exitNotFound      = 127
)

// fail reports why the job was not done, and returns how this process should end.
func (j *Job) fail(err error) child.End {
	if notRun, ok := errors.AsType[*child.StartError](err); ok {
		return failToRun(notRun)
	}
	var path string
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		path = pathErr.Path
	}
	if isConflict(err) {
		j.reportConflict(path, err)
		return child.Status(j.conflictExit)
	}
	cli.Say("%s%s", cli.Describe(err), j.hint(path, err))
	return child.Status(ExitFailure)
}

// isConflict reports whether err only says that others have the lock, so that a later run may succeed.
func isConflict(err error) bool {
	if errors.Is(err, rwfile.ErrNested) {
		return false // the holder is our own caller, and no retry gets past that
	}
	return errors.Is(err, rwfile.ErrBusy) || errors.Is(err, context.DeadlineExceeded)
}

func (j *Job) reportConflict(path string, err error) {
	if j.quiet {
		return
	}
	if errors.Is(err, context.DeadlineExceeded) {
		cli.Say("timed out after %v waiting for %s%s", j.timeout, cli.Quote(path), j.describeLock(path))
		return
	}
	cli.Say("%s is busy%s", cli.Quote(path), j.describeLock(path))
}

// describeLock continues a message about the lock at path, which keeps the job waiting.
func (j *Job) describeLock(path string) string { return j.describe(status.Of(path)) }

func (j *Job) describe(s rwfile.Status) string {
	text := status.Clause(s)
	reads := slices.ContainsFunc(j.files, func(f file) bool { return f.mode == rwfile.Read })
	// Fewer holders may be the limit too, since a Go program can have several holds. But then nobody else need be waiting.
	mayBeCause := len(s.Holders) >= j.maxReaders || s.Waiting <= 0
	if reads && j.maxReaders > 0 && s.State == rwfile.StateRead && mayBeCause {
		text += fmt.Sprintf("; the limit is --max-readers %d", j.maxReaders)
	}
	return text
}

// hint continues the message of err, which is about path, with a cause or a remedy.
func (j *Job) hint(path string, err error) string {
	switch {
	case errors.Is(err, rwfile.ErrNested):
		return j.describeOuterHold(path)
	case j.noCreate && errors.Is(err, fs.ErrNotExist):
		return ", and --no-create was given"
	case j.updates && errors.Is(err, fs.ErrPermission) && canRead(path):
		return rightsToReplace(path)
	}
	return advice(path, err)
}

// describeOuterHold continues the refusal of a nested lock with who holds path.
func (j *Job) describeOuterHold(path string) string {
	s := status.Of(path)
	text := status.Clause(s)
	if s.State == rwfile.StateWrite && !j.reenter && j.fd == noDescriptor {
		text += "; --reenter would run as part of that hold"
	}
	return text
}

func failToRun(err *child.StartError) child.End {
	exit := exitCannotExecute
	cause := cli.Describe(err.Err)
	if err.NotFound() {
		exit = exitNotFound
		if fault := mistakes.BadInterpreter(err.Name); fault != "" {
			cause = fault
		} else if err.Name == "-c" || strings.ContainsAny(err.Name, " \t\n|&;<>$=") {
			cause += "; for a line of shell, write -c in place of '--'"
		}
	}
	cli.Say("cannot run %s: %s", cli.Quote(err.Name), cause)
	return child.Status(exit)
}

// explainEnd names the cause when it was the shell of -c, or the env(1) of a "#!" line, that could not run a script.
func (j *Job) explainEnd(end child.End) {
	if end != child.Status(exitNotFound) && end != child.Status(exitCannotExecute) {
		return
	}
	name := j.command.Args[0]
	if j.command.Shell {
		name, _, _ = strings.Cut(strings.TrimSpace(name), " ")
	}
	if fault := mistakes.BadInterpreter(name); fault != "" {
		cli.Say("%s: %s", cli.Quote(name), fault)
	}
}

// advice continues the system's error about path with the cause that it leaves out.
// Here and below, a look that fails costs only the advice.
func advice(path string, err error) string {
	if path == "" {
		return ""
	}
	denied := errors.Is(err, fs.ErrPermission)
	info, statErr := os.Stat(path)
	switch {
	case statErr == nil:
		return adviceOnFile(path, info, denied)
	case denied:
		return describeNearestDir(path)
	case errors.Is(err, fs.ErrNotExist):
		return adviceOnMissing(path)
	}
	return ""
}

func adviceOnFile(path string, info fs.FileInfo, denied bool) string {
	if info.Mode()&fs.ModeSocket != 0 {
		return fmt.Sprintf("; a socket cannot be locked: use a file beside it, such as %s", cli.Quote(path+".lock"))
	}
	if denied && !canRead(path) {
		return fmt.Sprintf("; it %s: change that with chmod, or have it created with --perm 666", ownership(info))
	}
	return ""
}

func adviceOnMissing(path string) string {
	if hasUnexpandedTilde(path) {
		return "; " + tildeAdvice + ", and --mkdir if its directory is missing"
	}
	if dir := filepath.Dir(path); cli.IsMissing(dir) {
		return fmt.Sprintf("; the directory %s is missing, and --mkdir would create it", cli.Quote(dir))
	}
	return ""
}

// describeNearestDir tells of the nearest directory above path that we can see, which is the one that keeps us out.
func describeNearestDir(path string) string {
	for {
		dir := filepath.Dir(path)
		if dir == path {
			return ""
		}
		if info, err := os.Stat(dir); err == nil {
			return fmt.Sprintf("; the directory %s %s", cli.Quote(dir), ownership(info))
		}
		path = dir
	}
}

// rightsToReplace continues a refusal to replace path with what the system goes by.
func rightsToReplace(path string) string {
	target, err := filepath.EvalSymlinks(path)
	file, fileErr := os.Stat(target)
	dir, dirErr := os.Stat(filepath.Dir(target))
	if cmp.Or(err, fileErr, dirErr) != nil {
		return ""
	}
	return fmt.Sprintf("; an update writes to the file and to its directory: it %s, and %s %s",
		ownership(file), cli.Quote(filepath.Dir(target)), ownership(dir))
}

const tildeAdvice = `there is no directory '~', and the shell leaves a ~ alone in quotes or after '=': write "$HOME"`

func hasUnexpandedTilde(path string) bool { return strings.HasPrefix(path, "~/") && cli.IsMissing("~") }

func canRead(path string) bool {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a FIFO must not make us wait
	f.Close()                                                      // of nil, an error and no more
	return err == nil
}
