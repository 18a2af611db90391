package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/update"
	"github.com/rwguard/rwguard/rwfile"
)

const (
	forever      time.Duration = -1
	noDescriptor int           = -1
)

// A job is a checked command line of read, write or update.
type job struct {
	mode     rwfile.Mode
	updates  bool // the command is a filter of the last file
	files    []file
	command  child.Command
	fd       int    // locked in place of files, unless noDescriptor
	doubtful string // a file that may have been meant as the command

	nonblock       bool
	timeout        time.Duration
	conflictExit   int
	verbose, quiet bool

	keep, reenter   bool
	mkdir, noCreate bool
	fileFlag        string // one that was given, and makes no sense with fd

	rules update.Rules

	backend      rwfile.Backend
	backendNamed bool
	policy       rwfile.Policy // zero if none was named
	options      []rwfile.Option
}

type file struct {
	path string
	mode rwfile.Mode
}

func newJob(mode rwfile.Mode) *job {
	return &job{mode: mode, fd: noDescriptor, timeout: forever, conflictExit: exitBusy}
}

func (j *job) name() string {
	if j.updates {
		return "update"
	}
	return j.mode.String()
}

func defaultFile() string { return cmp.Or(os.Getenv("RWGUARD_FILE"), ".rwguard.lock") }

// parse looks at files to find slips, but changes none.
func (j *job) parse(args []string) error {
	at, command, err := parseFlags(args, j.flags())
	typed := typedLine{j, args, at}
	if slip := typed.wrongDash(err); slip != nil {
		return slip
	}
	switch {
	case err != nil:
		err = typed.explain(err)
	case j.fd == noDescriptor:
		err = j.setWork(typed, command)
	case j.fileFlag != "":
		err = fmt.Errorf("%s makes no sense with --fd, which locks an open file and exits", j.fileFlag)
	case len(at) > 0 || command != nil:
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
func (j *job) setWork(typed typedLine, command []string) (err error) {
	if err := j.setCommand(command); err != nil {
		return typed.explain(err)
	}
	if j.doubtful, err = typed.commandAmongFiles(); err != nil {
		return err
	}
	paths := pick(typed.args, typed.filesAt)
	switch {
	case j.updates && len(paths) == 0:
		return errors.New("no FILE to update")
	case j.updates && len(paths) > 1:
		return typed.explain(errors.New("only one FILE can be updated"))
	}
	for _, path := range paths {
		if err := j.addFile(path, j.mode); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(j.files, func(f file) bool { return f.mode == j.mode }) {
		j.files = append(j.files, file{defaultFile(), j.mode})
	}
	return nil
}

func (j *job) completeOptions() (err error) {
	if !j.backendNamed {
		if j.backend, err = defaultBackend(); err != nil {
			return err
		}
	}
	j.options = append(j.options, rwfile.WithBackend(j.backend))
	if j.reenter {
		j.options = append(j.options, extra.Reenter())
	}
	switch {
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

var (
	errEmptyName = errors.New("a file name is empty")
	errNoCommand = errors.New("no command: put '--' between the files and the command")
)

// setCommand takes the words after "--".
func (j *job) setCommand(words []string) error {
	switch {
	case j.command.Shell && words != nil:
		return errors.New("give either -c or '--' and a command, not both")
	case j.command.Shell:
		return nil
	case words == nil:
		return errNoCommand
	case len(words) == 0:
		return errors.New("no command after '--'")
	}
	j.command.Args = words
	return nil
}

func (j *job) addFile(path string, mode rwfile.Mode) error {
	if path == "" {
		return errEmptyName
	}
	j.files = append(j.files, file{path, mode})
	return nil
}
