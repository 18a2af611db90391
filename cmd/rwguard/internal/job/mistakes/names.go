package mistakes

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/display"
)

// A stray is a missing file that looks like the value, or a part of the value, of the flag before it.
type stray struct {
	word, cause string
	try         []string // nil if there is no telling what was meant
}

// units has the spellings of each unit of time that -w knows, the right one first.
var units = [][]string{
	{"ms", "msec", "milliseconds"},
	{"s", "sec", "secs", "second", "seconds"},
	{"m", "min", "mins", "minute", "minutes"},
	{"h", "hr", "hrs", "hour", "hours"},
	{"d", "day", "days"}, // -w refuses this one, and says what it takes
}

func (l Line) strays() (all []stray) {
	for _, use := range l.Uses {
		at := use.Last + 1
		if !slices.Contains(l.WordsAt, at) || !cli.IsMissing(l.Args[at]) {
			continue
		}
		word, flag := l.Args[at], l.Args[use.At]
		before, after := l.Args[:use.Last], l.Args[at+1:]
		unit := slices.IndexFunc(units, func(spellings []string) bool { return slices.Contains(spellings, word) })
		const noSpace = "a time is one word, such as 5m or 1h30m"
		switch {
		case use.Short == 'w' && isSeconds(use.Given) && unit >= 0:
			all = append(all, stray{word, noSpace, l.corrected(before, []string{l.Args[use.Last] + units[unit][0]}, after)})
		case use.Short == 'w' && hasUnits(use.Given) && hasUnits(word):
			all = append(all, stray{word, noSpace, l.corrected(before, []string{l.Args[use.Last] + word}, after)})
		case use.Value != "", !isSeconds(word) && !hasUnits(word):
		case flag == "-n", flag == "--nonblock":
			all = append(all, stray{word, flag + " takes no value, and -w " + word + " waits that long", l.corrected(before, []string{"-w", word}, after)})
		default:
			all = append(all, stray{word: word, cause: display.Escape(flag) + " takes no value"})
		}
	}
	// The flags of a group, such as -nq, are all before the same word.
	return slices.CompactFunc(all, func(a, b stray) bool { return a.word == b.word })
}

func isSeconds(text string) bool { return cli.IsNumber(strings.Replace(text, ".", "", 1)) }

func hasUnits(text string) bool {
	_, err := time.ParseDuration(text)
	return err == nil && !isSeconds(text)
}

// OddNames warns of files that are about to be created with names that are probably not meant.
// paths are all the job's files, however they were named.
func (l Line) OddNames(paths []string) (warnings []string) {
	for _, s := range l.strays() {
		warnings = append(warnings, fmt.Sprintf("creating a file named %s: %s", cli.Quote(s.word), s.cause))
	}
	for _, path := range paths {
		if strings.HasSuffix(path, "\r") && cli.IsMissing(path) {
			warnings = append(warnings, fmt.Sprintf("creating a file named %s, which ends in a carriage return: does a script have CRLF line ends?", cli.Quote(path)))
		}
	}
	return warnings
}
