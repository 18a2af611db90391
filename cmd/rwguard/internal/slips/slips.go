// Package slips tells a forgotten "--" from a list of files.
//
// People type "flock FILE COMMAND ARG..." by habit. Without our "--", a later -c
// or "--" of the command's own would turn its first words into files, and the
// rest into another command. A line whose files all exist as data is never a slip.
package slips

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
)

// ErrNoCommand is the error of a line that has neither "--" nor -c.
var ErrNoCommand = errors.New("no command: put '--' between the files and the command")

// A Line is the arguments of read, write or update, with the places of those that stand as files.
type Line struct {
	Subcommand string
	Mode       string // of its files: read or write
	Flags      []cli.Flag
	Args       []string
	FilesAt    []int
	Shell      bool // -c was given
}

// Files returns the words that stand as files.
func (l Line) Files() []string { return cli.Pick(l.Args, l.FilesAt) }

func (l Line) updates() bool { return l.Subcommand == "update" }

func (l Line) corrected(parts ...[]string) []string {
	return append([]string{l.Subcommand}, slices.Concat(parts...)...)
}

// withCommandFrom returns the line with the command beginning at the nth file.
func (l Line) withCommandFrom(n int) []string {
	return l.corrected(l.Args[:l.FilesAt[n]], []string{"--"}, l.Args[l.FilesAt[n]:])
}

// insist says how to name a file that is taken for something else.
func (l Line) insist(word string) string {
	ways := "--" + l.Mode + " " + cli.ShellLine(word)
	switch {
	case isBare(word) && l.updates():
		ways = cli.ShellLine("./" + word)
	case isBare(word):
		ways = cli.ShellLine("./"+word) + " or " + ways
	}
	return "To lock a file of that name, write " + ways + "."
}

// CommandAmongFiles refuses a line that parses, but in which a file is evidently
// the command. It also returns a file that may be, and deserves a warning.
// command is the first word after "--", or the string of -c.
func (l Line) CommandAmongFiles(command string) (doubtful string, err error) {
	files := l.Files()
	for n, word := range files {
		if n > 0 && l.continuesScript(l.FilesAt[n]) {
			at := l.FilesAt[n]
			return "", &cli.UsageError{
				Problem: fmt.Sprintf("%s looks like a part of the command, not a file: -c takes one quoted string", cli.Quote(word)),
				Try:     l.corrected(l.Args[:at-2], []string{"--"}, l.Args[at-1:]),
				Insist:  l.insist(word),
			}
		}
		switch l.judge(files, n, command) {
		case aCommand:
			if earlier := slices.Index(files, doubtful); doubtful != "" && earlier > 0 {
				n, word = earlier, doubtful // as in "docker run image sh -c ..."
			}
			return "", &cli.UsageError{
				Problem: fmt.Sprintf("%s looks like a command, not a file: put '--' before it", cli.Quote(word)),
				Try:     l.withCommandFrom(n),
				Insist:  l.insist(word),
			}
		case either:
			if doubtful == "" {
				doubtful = word
			}
		}
	}
	return doubtful, nil
}

// continuesScript recognises the last word of "-c echo hi".
func (l Line) continuesScript(at int) bool {
	return l.Shell && at >= 2 && l.Args[at-2] == "-c" && isBare(l.Args[at]) && isArgument(l.Args[at])
}

type verdict int

const (
	aFile verdict = iota
	either
	aCommand
)

func (l Line) judge(files []string, n int, command string) verdict {
	word, later := files[n], files[n+1:]
	runsOthers := isAmong(word, interpreters) || isAmong(word, wrappers)
	if n == 0 {
		// This is FILE's own place, where "make" and a script's "$0" are good names.
		switch {
		case len(later) == 0 && (!runsOthers || l.updates()) || !isCommand(word):
			return aFile
		case runsOthers && slices.ContainsFunc(later, isArgument), isAmong(word, interpreters) && l.Shell:
			return aCommand
		case isBare(word) && len(later) > 0:
			return either
		}
		return aFile
	}
	switch {
	case !isCommand(word):
		// Data can hide a command, as a directory "docker" does, or be a script without "#!".
		if !slices.ContainsFunc(later, isArgument) || !canRun(word) {
			return aFile
		}
		if runsOthers || !isBare(word) {
			return aCommand
		}
		return either
	case runsOthers, l.runsNothing(command):
		return aCommand
	case isBare(word):
		if slices.ContainsFunc(later, func(w string) bool { return !isLockName(w) }) {
			return aCommand
		}
		return either
	case word != files[0] && !slices.ContainsFunc(files, func(w string) bool { return !isProgram(w) }):
		return either // as from bin/*
	}
	return aCommand
}

// runsNothing reports whether what stands as the command cannot be one, as in "rm -- data" or "gzip -c data".
func (l Line) runsNothing(name string) bool {
	if l.Shell && (name == "exit" || strings.ContainsAny(name, " \t\n:;|&<>()$`'\"\\=*?~")) {
		return false
	}
	return !canRun(name)
}
