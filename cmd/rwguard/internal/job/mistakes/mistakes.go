// Package mistakes finds usage mistakes in a command line of read, write or update,
// and suggests a corrected one. Above all it tells a forgotten "--" from a list of files.
//
// People type "flock FILE COMMAND ARG..." by habit. Without our "--", a later -c
// or "--" of the command's own would turn its first words into files, and the
// rest into another command. A line whose files all exist as data is never a
// mistake, unless it gives a shell its script outside the quotes of -c.
//
// It only guesses, before anything is locked or after a failure. A file that cannot be read
// can change the guess, but cannot let a command run without its lock.
package mistakes

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
)

// ErrNoCommand is the error of a line that has neither "--" nor -c.
var ErrNoCommand = errors.New("no command: put '--' between the files and the command")

// A Line is the arguments of read, write or update, with what parsing made of them.
type Line struct {
	Subcommand string
	Mode       string // of its files: read or write
	Flags      []cli.Flag
	Args       []string
	cli.Parsed
}

// Files returns the words that stand as files.
func (l Line) Files() []string { return cli.Pick(l.Args, l.WordsAt) }

func (l Line) updates() bool { return l.Subcommand == "update" }

func (l Line) corrected(parts ...[]string) []string {
	return append([]string{l.Subcommand}, slices.Concat(parts...)...)
}

// withCommandFrom returns the line with the command beginning at the nth file.
func (l Line) withCommandFrom(n int) []string {
	at := l.WordsAt[n]
	return l.corrected(l.Args[:at], asCommand(l.Args[at], l.Args[at+1:]))
}

// asCommand returns the end of a line that runs first with args.
func asCommand(first string, args []string) []string {
	if !needsShell(first) {
		return slices.Concat([]string{"--", first}, args)
	}
	return []string{"-c", strings.TrimSpace(first + " " + cli.SystemLine(args...))}
}

// insist says how to name a file that is taken for something else.
func (l Line) insist(word string) string {
	ways := "--" + l.Mode + " " + cli.SystemLine(word)
	switch {
	case isBare(word) && l.updates():
		ways = cli.SystemLine("./" + word)
	case isBare(word):
		ways = cli.SystemLine("./"+word) + " or " + ways
	}
	return "To lock a file of that name, write " + ways + "."
}

// CommandAmongFiles refuses a line that parses, but in which a file is evidently the
// command or a part of it. It warns of the first file that may be.
// command is the first word after "--", or the string of -c.
func (l Line) CommandAmongFiles(command string) (warning string, err error) {
	files := l.Files()
	all := surveyOf(files)
	doubtful := -1
	for n, word := range files {
		verdict := l.judge(files, all, n, command)
		if l.followsScript(n) {
			verdict = max(verdict, l.judgeAfterScript(n))
		}
		switch {
		case verdict == either && doubtful < 0:
			doubtful = n
		case verdict != aCommand:
		case l.followsScript(n):
			return "", l.refuseAfterScript(word)
		case doubtful > 0: // as in "docker run image sh -c ..."
			return "", l.refuseCommand(doubtful)
		default:
			return "", l.refuseCommand(n)
		}
	}
	if doubtful < 0 {
		return "", nil
	}
	advice := "if it is the command, put '--' before it"
	if l.followsScript(doubtful) {
		advice = "if it is a part of the command, put all of that in the quotes of -c; if not, name it before -c"
	}
	return fmt.Sprintf("taking %s for a file to lock; %s", cli.Quote(files[doubtful]), advice), nil
}

func (l Line) refuseCommand(n int) error {
	word := l.Args[l.WordsAt[n]]
	return &cli.UsageError{
		Problem: fmt.Sprintf("%s looks like a command, not a file: put '--' before it", cli.Quote(word)),
		Try:     l.withCommandFrom(n),
		Insist:  l.insist(word),
	}
}

type verdict int

const (
	aFile verdict = iota
	either
	aCommand // or a part of it
)

// A survey is what judge needs to know of all the files. To look again for each would take seconds with thousands.
type survey struct {
	lastArgument func() int // the index of the last file that isArgument, or -1
	allPrograms  func() bool
}

func surveyOf(files []string) survey {
	return survey{
		lastArgument: sync.OnceValue(func() int {
			last := len(files) - 1
			for last >= 0 && !isArgument(files[last]) {
				last--
			}
			return last
		}),
		allPrograms: sync.OnceValue(func() bool {
			return !slices.ContainsFunc(files, func(w string) bool { return !isProgram(w) })
		}),
	}
}

func (l Line) judge(files []string, all survey, n int, command string) verdict {
	word, later := files[n], files[n+1:]
	runsOthers := isAmong(word, interpreters) || isAmong(word, wrappers)
	if n == 0 {
		// This is FILE's own position, where "make" and a script's "$0" are good names.
		switch {
		case len(later) == 0 && (!runsOthers || l.updates()) || !isCommand(word):
			return aFile
		case runsOthers && all.lastArgument() > n, isAmong(word, interpreters) && l.hasScript():
			return aCommand
		case isBare(word) && len(later) > 0:
			return either
		}
		return aFile
	}
	switch {
	case !isCommand(word):
		// Data can hide a command, as a directory "docker" does, or be a script without "#!".
		if all.lastArgument() <= n || !canRun(word) {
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
	case word != files[0] && all.allPrograms():
		return either // as from bin/*
	}
	return aCommand
}

// runsNothing reports whether what stands as the command cannot be one, as in "rm -- data" or "gzip -c data".
func (l Line) runsNothing(name string) bool {
	if l.hasScript() && (name == "exit" || strings.ContainsAny(name, shellMarks)) {
		return false
	}
	return !canRun(name)
}
