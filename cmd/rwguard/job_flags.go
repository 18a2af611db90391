package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/rwfile"
)

func (j *job) flags() []flag {
	all := []flag{
		{short: 'n', long: "nonblock", help: "fail at once if busy", set: enable(&j.nonblock)},
		{short: 'w', long: "timeout", alias: "wait", value: "T", help: "give up after T: 2.5 (s), 300ms, 2m; also --wait", set: j.setTimeout},
		{short: 'E', long: "conflict-exit-code", value: "N", help: "exit status if busy or timed out (default 75)", set: j.setConflictExit},
		{short: 'v', long: "verbose", help: "report the backend and the wait", set: enable(&j.verbose)},
		{short: 'q', long: "quiet", help: "say nothing about waiting or being busy", set: enable(&j.quiet)},
		{long: "backend", value: "NAME", choices: []string{"auto", "sysv", "flock"}, help: "auto (default), sysv or flock", set: j.setBackend},
		{long: "policy", value: "NAME", choices: []string{"fifo", "stepwise"}, help: "fifo (default) or stepwise", set: j.setPolicy},
	}
	for _, f := range j.fileFlags() {
		set := f.set
		f.set = func(value string) error {
			j.fileFlag = "--" + f.long
			return set(value)
		}
		all = append(all, f)
	}
	if j.updates {
		return append(all, j.updateFlags()...)
	}
	return append(all, flag{long: "fd", value: "N", help: "lock the open descriptor N, and exit", set: j.setDescriptor})
}

// fileFlags are those about files and a command.
func (j *job) fileFlags() []flag {
	return []flag{
		{short: 'c', long: "command", value: "STRING", help: "run STRING with the system shell", set: j.setScript},
		{long: "max-readers", value: "N", help: "enter only while fewer than N readers are inside", set: j.setMaxReaders},
		{long: "read", value: "FILE", help: "also lock FILE for reading; repeatable", set: func(path string) error { return j.addFile(path, rwfile.Read) }},
		{long: "write", value: "FILE", help: "also lock FILE for writing; repeatable", set: func(path string) error { return j.addFile(path, rwfile.Write) }},
		{long: "keep", help: "hold until all that the command started has ended", set: enable(&j.keep)},
		{long: "reenter", help: "inside a write hold on FILE, run as part of it", set: enable(&j.reenter)},
		{long: "mkdir", help: "create the directory of FILE", set: enable(&j.mkdir)},
		{long: "perm", value: "MODE", help: "the exact mode, in octal, if FILE is created", set: j.setPerm},
		{long: "no-create", help: "fail if FILE is missing", set: enable(&j.noCreate)},
	}
}

func (j *job) setScript(script string) error {
	if j.command.Shell {
		return errors.New("only one command can be given")
	}
	j.command = child.Command{Args: []string{script}, Shell: true}
	return nil
}

func (j *job) setTimeout(text string) error {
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

func (j *job) setConflictExit(text string) (err error) {
	j.conflictExit, err = wholeNumber(text, 0, math.MaxUint8)
	return err
}

func (j *job) setMaxReaders(text string) error {
	n, err := wholeNumber(text, 1, rwfile.MaxReaders)
	j.options = append(j.options, rwfile.WithMaxReaders(n))
	return err
}

func wholeNumber(text string, least, most int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
	}
	return n, nil
}

func (j *job) setBackend(name string) (err error) {
	j.backend, err = backendCalled(name)
	j.backendNamed = true
	return err
}

func backendCalled(name string) (rwfile.Backend, error) {
	for _, b := range []rwfile.Backend{rwfile.Auto, rwfile.SysV, rwfile.Flock} {
		if b.String() == name {
			return b, nil
		}
	}
	return 0, errors.New("want auto, sysv or flock")
}

func defaultBackend() (rwfile.Backend, error) {
	name := cmp.Or(os.Getenv("RWGUARD_BACKEND"), "auto")
	backend, err := backendCalled(name)
	if err != nil {
		err = fmt.Errorf("RWGUARD_BACKEND=%s: %w", quote(name), err)
	}
	return backend, err
}

func (j *job) setPolicy(name string) error {
	for _, p := range []rwfile.Policy{rwfile.FIFO, rwfile.Stepwise} {
		if p.String() == name {
			j.policy, j.options = p, append(j.options, rwfile.WithPolicy(p))
			return nil
		}
	}
	return errors.New("want fifo or stepwise")
}

func (j *job) setPerm(text string) error {
	perm, err := strconv.ParseUint(text, 8, 9)
	if err != nil {
		return errors.New("want a mode in octal, from 0 to 777, such as 664")
	}
	j.options = append(j.options, rwfile.WithPerm(fs.FileMode(perm)))
	return nil
}

func (j *job) setDescriptor(text string) (err error) {
	if j.fd != noDescriptor {
		return errors.New("only one descriptor can be given")
	}
	if j.fd, err = wholeNumber(text, 0, math.MaxInt32); err != nil {
		return errors.New("want the number of an open descriptor, such as 9")
	}
	return nil
}
