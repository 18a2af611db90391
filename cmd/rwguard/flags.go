package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Package flag stops at the first operand and knows neither -nq nor -w5, all of
// which people bring from flock(1). Its replacements link the C library, which slows every start.

// A flag is one entry of the table that parsing, help and completion all read.
type flag struct {
	short   byte // zero if there is none
	long    string
	value   string   // what help calls the value; empty if it takes none
	choices []string // for completion
	help    string
	set     func(value string) error
}

// A usageError is a command line that makes no sense, with how to write one that does.
type usageError struct{ problem, hint string }

func (e *usageError) Error() string { return e.problem }

var errHelp = errors.New("help was asked for")

// parseFlags applies the flags in args. It returns the other words, and those
// after "--", which are nil only if there is no "--".
func parseFlags(args []string, flags []flag) (words, rest []string, err error) {
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		switch {
		case arg == "--":
			return words, append([]string{}, args...), nil
		case arg == "-h", arg == "-help", arg == "--help":
			return nil, nil, errHelp
		case len(arg) < 2 || arg[0] != '-':
			words = append(words, arg)
		default:
			if args, err = parseFlag(arg, args, flags); err != nil {
				return nil, nil, err
			}
		}
	}
	return words, nil, nil
}

// parseFlag applies one long flag or a group of short ones, and returns the arguments left.
func parseFlag(arg string, args []string, flags []flag) ([]string, error) {
	name, value, attached := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
	if i := slices.IndexFunc(flags, func(f flag) bool { return f.long == name }); i >= 0 {
		return flags[i].apply("--"+name, value, attached, args)
	}
	for group := arg[1:]; group != ""; group = group[1:] {
		i := slices.IndexFunc(flags, func(f flag) bool { return f.short == group[0] })
		if i < 0 {
			var known []string
			for _, f := range flags {
				known = append(known, "--"+f.long)
			}
			return nil, fmt.Errorf("unknown flag %s%s", quote(arg), suggestion("--"+name, known))
		}
		if f := flags[i]; f.value != "" {
			return f.apply("-"+group[:1], strings.TrimPrefix(group[1:], "="), len(group) > 1, args)
		}
		if err := flags[i].set(""); err != nil {
			return nil, err
		}
	}
	return args, nil
}

func (f flag) apply(spelling, value string, attached bool, args []string) ([]string, error) {
	switch {
	case f.value == "" && attached:
		return nil, fmt.Errorf("%s takes no value", spelling)
	case f.value != "" && !attached:
		if len(args) == 0 || args[0] == "--" {
			return nil, fmt.Errorf("%s needs a value: %s %s", spelling, spelling, f.value)
		}
		value, args = args[0], args[1:]
	}
	if err := f.set(value); err != nil {
		return nil, fmt.Errorf("%s %s: %w", spelling, quote(value), err)
	}
	return args, nil
}

// operands parses the arguments of a subcommand that runs no command.
func operands(args []string, flags []flag, most int, usage string) ([]string, error) {
	words, rest, err := parseFlags(args, flags)
	if words = append(words, rest...); err == nil && len(words) > most {
		err = fmt.Errorf("unexpected argument %s", quote(words[most]))
	}
	return words, asUsage(err, usage)
}

func asUsage(err error, hint string) error {
	if err == nil || err == errHelp {
		return err
	}
	return &usageError{err.Error(), hint}
}

func enable(b *bool) func(string) error {
	return func(string) error {
		*b = true
		return nil
	}
}

// suggestion returns "; did you mean ...?" if a known word is close to the one typed.
func suggestion(typed string, known []string) string {
	typed = strings.ToLower(typed)
	best, least := "", min(3, len(strings.TrimLeft(typed, "-")))
	for _, word := range known {
		d := editDistance(typed, word)
		if len(strings.TrimLeft(typed, "-")) > 2 && strings.HasPrefix(word, typed) {
			d = min(d, 1)
		}
		if d < least {
			best, least = word, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean '%s'?", best)
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
