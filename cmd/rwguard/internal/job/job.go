// Package job is what read, write and update share: their flags, the wait for
// the lock, the run of the command under it, and the words for a failure.
package job

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/defaults"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job/mistakes"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job/update"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/timeout"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/rwfile"
)

const noDescriptor = -1

// A Job is a checked command line of read, write or update.
type Job struct {
	mode     rwfile.Mode
	updates  bool // the command is a filter of the last file
	files    []file
	command  child.Command
	fd       int      // locked in place of files, unless noDescriptor
	warnings []string // about a line that may be a usage mistake

	nonblock       bool
	timeout        time.Duration
	conflictExit   int
	verbose, quiet bool

	keep, close     bool
	stopIfLost      bool
	reenter         bool
	mkdir, noCreate bool
	remove          bool
	newFile         perm.NewFileMode
	fileFlag        string // one that was given, and makes no sense with fd

	rules update.Rules

	backend      rwfile.Backend
	backendNamed bool
	policy       rwfile.Policy // zero if none was named
	maxReaders   int           // zero if none was named
	options      []rwfile.Option
}

type file struct {
	path string
	mode rwfile.Mode
}

// New returns a job of read or write.
func New(mode rwfile.Mode) *Job {
	return &Job{mode: mode, fd: noDescriptor, newFile: perm.DefaultMode, timeout: timeout.Forever, conflictExit: exitBusy}
}

func (j *Job) name() string {
	if j.updates {
		return "update"
	}
	return j.mode.String()
}

// Check returns what [Job.Main] would refuse args for, and does nothing.
func (j *Job) Check(args []string) error { return cli.AsUsage(j.parse(args)) }

// parse looks at files to find usage mistakes, but changes none.
func (j *Job) parse(args []string) error {
	flags := j.Flags()
	parsed, err := cli.ParseFlags(args, flags)
	typed := mistakes.Line{Subcommand: j.name(), Mode: j.mode.String(), Flags: flags, Args: args, Parsed: parsed}
	if mistake := typed.WrongDash(err); mistake != nil {
		return mistake
	}
	switch {
	case err != nil:
		err = typed.Explain(err)
	case j.fd == noDescriptor:
		err = j.setWork(typed)
	case j.fileFlag != "":
		err = fmt.Errorf("%s makes no sense with --fd, which locks an open file and exits", j.fileFlag)
	case len(parsed.WordsAt) > 0 || parsed.Rest != nil:
		err = errors.New("--fd takes no FILE and no command: the lock stays on the descriptor for the commands that follow")
	}
	if err != nil {
		return err
	}
	j.nonblock = j.nonblock || j.timeout == 0
	j.verbose = j.verbose && !j.quiet
	return j.completeOptions()
}

// setWork takes the files, and the words after "--".
func (j *Job) setWork(typed mistakes.Line) error {
	if err := j.setCommand(typed.Rest); err != nil {
		return typed.Explain(err)
	}
	warning, err := typed.CommandAmongFiles(j.command.Args[0])
	if err != nil {
		return err
	}
	if warning != "" {
		j.warnings = append(j.warnings, warning)
	}
	paths := typed.Files()
	switch {
	case j.updates && len(paths) == 0:
		return errors.New("no FILE to update")
	case j.updates && len(paths) > 1:
		return typed.Explain(errors.New("only one FILE can be updated"))
	}
	for _, path := range paths {
		if err := j.addFile(path, j.mode); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(j.files, func(f file) bool { return f.mode == j.mode }) {
		j.files = append(j.files, file{defaults.File(), j.mode})
	}
	if !j.noCreate {
		j.warnings = append(j.warnings, typed.OddNames(j.paths())...)
	}
	return nil
}

func (j *Job) paths() (paths []string) {
	for _, f := range j.files {
		paths = append(paths, f.path)
	}
	return paths
}

func (j *Job) completeOptions() (err error) {
	if !j.backendNamed {
		j.backend, err = defaults.Backend()
		if err != nil {
			return err
		}
	}
	j.options = append(j.options, rwfile.WithBackend(j.backend))
	if j.reenter {
		j.options = append(j.options, rwfile.WithReentry())
	}
	if j.remove {
		j.options = append(j.options, rwfile.WithRemove())
	}
	switch {
	case j.keep && j.close:
		return errors.New("give either --keep or --close, not both: --keep leaves the lock to those who inherit it, and with --close nobody does")
	case j.mkdir && j.noCreate:
		return errors.New("give either --mkdir or --no-create, not both")
	case j.mkdir && slices.ContainsFunc(j.files, func(f file) bool { return hasUnexpandedTilde(f.path) }):
		return errors.New(tildeAdvice + ", or ./~ to create one")
	case j.mkdir:
		j.options = append(j.options, rwfile.WithMkdir())
	case j.noCreate:
		j.options = append(j.options, rwfile.WithoutCreate())
	}
	return nil
}

// ErrEmptyName refuses "" as a FILE, which an unset variable usually causes.
var ErrEmptyName = errors.New("a file name is empty")

// setCommand takes the words after "--".
func (j *Job) setCommand(words []string) error {
	switch {
	case j.command.Shell && words != nil:
		return errors.New("give either -c or '--' and a command, not both")
	case j.command.Shell:
		return nil
	case words == nil:
		return mistakes.ErrNoCommand
	case len(words) == 0:
		return errors.New("no command after '--'")
	}
	j.command.Args = words
	return nil
}

func (j *Job) addFile(path string, mode rwfile.Mode) error {
	if path == "" {
		return ErrEmptyName
	}
	j.files = append(j.files, file{path, mode})
	return nil
}
