package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Package flag stops at the first operand and knows neither -nq nor -w5, all of
// which people bring from flock(1). Its replacements link the C library, which slows every start.

// A Flag is one entry of the table that parsing, help and completion all read.
type Flag struct {
	Short   byte // zero if there is none
	Long    string
	Alias   string   // another long name
	Value   string   // what help calls the value; empty if it takes none
	Choices []string // for completion
	Help    string
	Set     func(value string) error
}

// Spellings begins with the long name.
func (f Flag) Spellings() []string {
	all := []string{"--" + f.Long}
	if f.Alias != "" {
		all = append(all, "--"+f.Alias)
	}
	if f.Short != 0 {
		all = append(all, "-"+string(f.Short))
	}
	return all
}

// ErrHelp is what parsing returns for -h.
var ErrHelp = errors.New("help was asked for")

// ParseFlags applies the flags in args. It returns where the other words are, as
// far as it got, and the words after "--", which are nil only if there is no "--".
func ParseFlags(args []string, flags []Flag) (wordsAt []int, rest []string, err error) {
	for left := args; len(left) > 0 && err == nil; {
		arg := left[0]
		left = left[1:]
		switch {
		case arg == "--":
			return wordsAt, append([]string{}, left...), nil
		case arg == "-h", arg == "-help", arg == "--help":
			err = ErrHelp
		case len(arg) < 2 || arg[0] != '-':
			wordsAt = append(wordsAt, len(args)-len(left)-1)
		default:
			left, err = parseFlag(arg, left, flags)
		}
	}
	return wordsAt, nil, err
}

// Pick returns the arguments at the given places.
func Pick(args []string, at []int) (words []string) {
	for _, i := range at {
		words = append(words, args[i])
	}
	return words
}

// An UnknownFlag is a word that begins with a dash and is not in the table.
type UnknownFlag struct {
	Word    string
	Letter  byte // the first that is not a short flag
	Closest string
}

func (e *UnknownFlag) Error() string { return "unknown flag " + Quote(e.Word) + e.Closest }

// parseFlag applies one long flag or a group of short ones, and returns the arguments left.
func parseFlag(arg string, args []string, flags []Flag) ([]string, error) {
	name, value, attached := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
	if i := slices.IndexFunc(flags, func(f Flag) bool { return f.Long == name || f.Alias == name && name != "" }); i >= 0 {
		return flags[i].apply("--"+name, value, attached, args)
	}
	for group := arg[1:]; group != ""; group = group[1:] {
		i := slices.IndexFunc(flags, func(f Flag) bool { return f.Short == group[0] })
		if i < 0 {
			var known []string
			for _, f := range flags {
				known = append(known, f.Spellings()...)
			}
			return nil, &UnknownFlag{arg, group[0], Suggestion("--"+name, known)}
		}
		if f := flags[i]; f.Value != "" {
			return f.apply("-"+group[:1], strings.TrimPrefix(group[1:], "="), len(group) > 1, args)
		}
		if err := flags[i].Set(""); err != nil {
			return nil, err
		}
	}
	return args, nil
}

func (f Flag) apply(spelling, value string, attached bool, args []string) ([]string, error) {
	switch {
	case f.Value == "" && attached:
		return nil, fmt.Errorf("%s takes no value", spelling)
	case f.Value != "" && !attached:
		if len(args) == 0 || args[0] == "--" {
			return nil, fmt.Errorf("%s needs a value: %s %s", spelling, spelling, f.Value)
		}
		value, args = args[0], args[1:]
	}
	if err := f.Set(value); err != nil {
		return nil, fmt.Errorf("%s %s: %w", spelling, Quote(value), err)
	}
	return args, nil
}

// Operands parses the arguments of a subcommand that runs no command.
func Operands(args []string, flags []Flag, most int) ([]string, error) {
	at, rest, err := ParseFlags(args, flags)
	words := append(Pick(args, at), rest...)
	for _, i := range at {
		err = cmp.Or(err, CheckDash(args[i]))
	}
	if err == nil && len(words) > most {
		err = fmt.Errorf("unexpected argument %s", Quote(words[most]))
	}
	return words, AsUsage(err)
}

// Enable returns the Set of a flag that turns b on.
func Enable(b *bool) func(string) error {
	return func(string) error {
		*b = true
		return nil
	}
}

// WholeNumber parses a flag's value. Its error offers no negative number, even where one is let through.
func WholeNumber[N int | int64](text string, least, most N) (N, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < int64(least) || n > int64(most) {
		return 0, fmt.Errorf("want a whole number from %d to %d", max(least, 0), most)
	}
	return N(n), nil
}
