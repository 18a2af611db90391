package job

import (
	"errors"
	"io/fs"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/defaults"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/rwfile"
)

// Flags returns the job's flags, which set its fields.
func (j *Job) Flags() []cli.Flag {
	all := []cli.Flag{
		{Short: 'n', Long: "nonblock", Help: "fail at once if busy", Set: cli.Enable(&j.nonblock)},
		{Short: 'w', Long: "timeout", Alias: "wait", Value: "T", Help: "give up after T: 2.5 (s), 300ms, 2m; also --wait", Set: j.setTimeout},
		{Short: 'E', Long: "conflict-exit-code", Value: "N", Help: "exit status if busy or timed out (default 75)", Set: j.setConflictExit},
		{Short: 'v', Long: "verbose", Help: "report the backend and the wait", Set: cli.Enable(&j.verbose)},
		{Short: 'q', Long: "quiet", Help: "say nothing about waiting or being busy", Set: cli.Enable(&j.quiet)},
		{Long: "backend", Value: "NAME", Choices: []string{"auto", "sysv", "flock"}, Help: "auto (default), sysv or flock", Set: j.setBackend},
		{Long: "policy", Value: "NAME", Choices: []string{"fifo", "stepwise"}, Help: "fifo (default) or stepwise", Set: j.setPolicy},
	}
	for _, f := range j.fileFlags() {
		set := f.Set
		f.Set = func(value string) error {
			j.fileFlag = "--" + f.Long
			return set(value)
		}
		all = append(all, f)
	}
	if j.updates {
		return append(all, j.updateFlags()...)
	}
	return append(all, cli.Flag{Long: "fd", Value: "N", Help: "lock the open descriptor N, and exit", Set: j.setDescriptor})
}

// fileFlags are those about files and a command.
func (j *Job) fileFlags() []cli.Flag {
	flags := []cli.Flag{
		{Short: 'c', Long: "command", Value: "STRING", Help: "run STRING with the system shell", Set: j.setScript},
		{Long: "max-readers", Value: "N", Help: "enter only while fewer than N readers are inside", Set: j.setMaxReaders},
		{Long: "read", Value: "FILE", Help: "also lock FILE for reading; repeatable", Set: func(path string) error { return j.addFile(path, rwfile.Read) }},
		{Long: "write", Value: "FILE", Help: "also lock FILE for writing; repeatable", Set: func(path string) error { return j.addFile(path, rwfile.Write) }},
		{Long: "keep", Help: "hold until all that the command started has ended", Set: cli.Enable(&j.keep)},
		{Long: "close", Help: "the command does not inherit the lock", Set: cli.Enable(&j.close)},
		{Long: "stop-if-lost", Help: "on NFS, stop the command before the lock is lost", Set: cli.Enable(&j.stopIfLost)},
		{Long: "reenter", Help: "join an outer write; such writers run together", Set: cli.Enable(&j.reenter)},
		{Long: "mkdir", Help: "create the directory of FILE", Set: cli.Enable(&j.mkdir)},
		{Long: "perm", Value: "MODE", Help: "the exact mode, in octal, if FILE is created", Set: j.setPerm},
		{Long: "no-create", Help: "fail if FILE is missing", Set: cli.Enable(&j.noCreate)},
	}
	if j.updates {
		return flags
	}
	return append(flags, cli.Flag{Long: "remove", Help: "the last holder removes FILE, if it is empty", Set: cli.Enable(&j.remove)})
}

func (j *Job) setScript(script string) error {
	if j.command.Shell {
		return errors.New("only one command can be given")
	}
	j.command = child.Command{Args: []string{script}, Shell: true}
	return nil
}

func (j *Job) setTimeout(text string) error {
	if strings.Trim(text, "0123456789.") == "" {
		text += "s"
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return errors.New("want seconds such as 2.5, or a time in the units ms, s, m and h, such as 300ms or 24h, from 0 to 2500000h")
	}
	j.timeout = d
	return nil
}

func (j *Job) setConflictExit(text string) (err error) {
	j.conflictExit, err = cli.WholeNumber(text, 0, math.MaxUint8)
	return err
}

func (j *Job) setMaxReaders(text string) error {
	n, err := cli.WholeNumber(text, 1, rwfile.MaxReaders)
	j.maxReaders = n
	j.options = append(j.options, rwfile.WithMaxReaders(n))
	return err
}

func (j *Job) setBackend(name string) (err error) {
	j.backend, err = defaults.BackendCalled(name)
	j.backendNamed = true
	return err
}

func (j *Job) setPolicy(name string) error {
	for _, p := range []rwfile.Policy{rwfile.FIFO, rwfile.Stepwise} {
		if p.String() == name {
			j.policy = p
			j.options = append(j.options, rwfile.WithPolicy(p))
			return nil
		}
	}
	return errors.New("want fifo or stepwise")
}

func (j *Job) setPerm(text string) error {
	bits, err := strconv.ParseUint(text, 8, 9)
	if err != nil {
		return errors.New("want a mode in octal, from 0 to 777, such as 664")
	}
	j.newFile = perm.NewFileMode{Bits: fs.FileMode(bits), Exact: true}
	j.options = append(j.options, rwfile.WithPerm(j.newFile.Bits))
	return nil
}

func (j *Job) setDescriptor(text string) (err error) {
	if j.fd != noDescriptor {
		return errors.New("only one descriptor can be given")
	}
	j.fd, err = cli.WholeNumber(text, 0, math.MaxInt32)
	if err != nil {
		return errors.New("want the number of an open descriptor, such as 9")
	}
	return nil
}
