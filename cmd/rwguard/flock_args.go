package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/rangelock"
)

// A flockJob is a checked command line of flock.
type flockJob struct {
	path    string
	fd      int
	givenFD bool // in place of path
	command child.Command

	writable bool // path is opened so

	operation    byte // 'x', 's' or 'u'
	fcntl        bool
	bytes        rangelock.Range
	nonblock     bool
	timeout      time.Duration
	badTimeout   bool // a number, but not a time: flock(1) takes that for the system's failure
	conflictExit int

	close, noFork, verbose bool
}

func (j *flockJob) options() []flag {
	operation := func(letter byte) func(string) error {
		return func(string) error { j.operation = letter; return nil }
	}
	bound := func(n *int64) func(string) error {
		return func(text string) (err error) {
			j.fcntl = true
			*n, err = decimal(text, 0, math.MaxInt64)
			return err
		}
	}
	return []flag{
		{short: 'x', long: "exclusive", help: "write lock (the default); also -e", set: operation('x')},
		{short: 's', long: "shared", help: "read lock", set: operation('s')},
		{short: 'u', long: "unlock", help: "release the lock on N", set: operation('u')},
		{short: 'n', long: "nonblocking", alias: "nb", help: "fail at once if busy; also --nb", set: enable(&j.nonblock)},
		{short: 'w', long: "timeout", alias: "wait", value: "SECS", help: "fail after SECS, such as 2.5; also --wait", set: j.setTimeout},
		{short: 'E', long: "conflict-exit-code", value: "N", help: "exit status if busy or timed out (default 1)", set: j.setConflictExit},
		{short: 'o', long: "close", help: "do not let the command inherit the lock", set: enable(&j.close)},
		{short: 'F', long: "no-fork", help: "become the command", set: enable(&j.noFork)},
		{long: "fd", value: "N", help: "lock descriptor N in place of a FILE", set: j.setFD},
		{long: "fcntl", help: "an fcntl(2) lock, with no queue (Linux)", set: enable(&j.fcntl)},
		{long: "start", value: "OFFSET", help: "first byte to lock; implies --fcntl", set: bound(&j.bytes.Start)},
		{long: "length", value: "BYTES", help: "how many to lock; implies --fcntl", set: bound(&j.bytes.Length)},
		{long: "verbose", help: "report the wait, or why it failed", set: enable(&j.verbose)},
		{short: 'h', long: "help", help: "print this help", set: func(string) error { return errHelp }},
		{short: 'V', long: "version", help: "print the version", set: func(string) error { return errVersion }},
	}
}

func parseFlock(args []string) (*flockJob, error) {
	j := &flockJob{operation: 'x', timeout: forever, conflictExit: 1}
	args, err := j.parseOptions(args)
	switch {
	case err != nil:
		return nil, err
	case j.close && j.noFork:
		return nil, errors.New("with both --close and --no-fork, nothing would hold the lock")
	case j.givenFD:
	case len(args) == 0:
		return nil, errors.New("name a file and a command, or a descriptor")
	case len(args) == 1:
		if j.setFD(args[0]) != nil {
			return nil, fmt.Errorf("%s is not a descriptor's number, and no command follows it", quote(args[0]))
		}
		return j, nil
	default:
		j.path, args = args[0], args[1:]
	}
	if j.command.Shell = len(args) > 0 && isDashC(args[0]); j.command.Shell {
		if len(args) != 2 {
			return nil, fmt.Errorf("%s takes the command as one argument", args[0])
		}
		args = args[1:]
	}
	j.command.Args = args
	return j, nil
}

// isDashC reports whether word is -c, which stands where the command would and is not an option.
func isDashC(word string) bool { return word == "-c" || word == "--command" }

// parseOptions follows getopt_long(3) up to the first operand, and returns the operands.
func (j *flockJob) parseOptions(args []string) ([]string, error) {
	options := j.options()
	for len(args) > 0 && len(args[0]) > 1 && args[0][0] == '-' && !(j.givenFD && isDashC(args[0])) {
		word := args[0]
		if args = args[1:]; word == "--" {
			break
		}
		// Each round takes one option from word, which is "--name[=value]" or a run of letters.
		for word != "-" {
			spelling, value, attached := word[:2], word[2:], len(word) > 2
			long := strings.HasPrefix(word, "--")
			if long {
				spelling, value, attached = strings.Cut(word, "=")
			}
			option, err := findFlockOption(options, spelling)
			switch word = "-"; {
			case err != nil:
				return nil, err
			case option.value == "" && attached && long:
				return nil, fmt.Errorf("%s takes no value", spelling)
			case option.value == "" && strings.HasPrefix(value, "-"):
				return nil, fmt.Errorf("unknown option '-' after %s", spelling)
			case option.value == "":
				word += value
			case !attached && len(args) == 0:
				return nil, fmt.Errorf("%s needs a value", spelling)
			case !attached:
				value, args = args[0], args[1:]
			}
			if err := option.set(value); err != nil && option.value != "" {
				return nil, fmt.Errorf("%s %s: %w", spelling, quote(value), err)
			} else if err != nil {
				return nil, err
			}
		}
	}
	return args, nil
}

// findFlockOption takes "-x", or "--" and any beginning of a name that no other option shares.
func findFlockOption(options []flag, spelling string) (found flag, err error) {
	if spelling == "-e" {
		spelling = "-x"
	}
	var candidates []string
	for _, o := range options {
		names := o.spellings()
		if i := slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, spelling) }); i >= 0 {
			found, candidates = o, append(candidates, names[i])
		}
	}
	switch {
	case len(candidates) > 1:
		err = fmt.Errorf("%s could be %s", quote(spelling), strings.Join(candidates, " or "))
	case isDashC(spelling):
		err = fmt.Errorf("%s goes after the file", spelling)
	case candidates == nil:
		err = fmt.Errorf("unknown option %s", quote(spelling))
	}
	return found, err
}

// cSpace is what C's conversions skip before a number.
const cSpace = " \t\n\v\f\r"

func decimal(text string, least, most int64) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimLeft(text, cSpace), 10, 64)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("want a whole number from %d to %d", max(least, 0), most)
	}
	return n, nil
}

func (j *flockJob) setFD(text string) error {
	n, err := decimal(text, math.MinInt32, math.MaxInt32) // a negative one fails like any that is not open
	j.fd, j.givenFD = int(n), true
	return err
}

func (j *flockJob) setConflictExit(text string) error {
	n, err := decimal(text, 0, math.MaxUint8)
	j.conflictExit = int(n)
	return err
}

// setTimeout takes what strtod(3) does.
func (j *flockJob) setTimeout(text string) error {
	text = strings.ToLower(strings.TrimLeft(text, cSpace))
	if strings.Contains(text, "0x") && !strings.Contains(text, "p") {
		text += "p0"
	}
	seconds, err := strconv.ParseFloat(text, 64)
	if errors.Is(err, strconv.ErrSyntax) || strings.Contains(text, "_") {
		return errors.New("want seconds, such as 2.5")
	}
	const longest = 9e9 // nearly all of a Duration
	if j.badTimeout = !(seconds > -1e-6 && seconds < math.MaxInt64); !j.badTimeout {
		j.timeout = time.Duration(min(seconds, longest)*1e6) * time.Microsecond
	}
	return nil
}
