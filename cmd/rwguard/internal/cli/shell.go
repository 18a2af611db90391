package cli

import (
	"fmt"
	"runtime"
	"strings"
	"unicode"

	"github.com/rwguard/rwguard/internal/display"
)

// SystemLine returns what to type for this system's shell to make exactly these words.
func SystemLine(args ...string) string {
	if runtime.GOOS == "windows" {
		return join(args, cmdWord)
	}
	return ShellLine(args...)
}

// ShellLine is [SystemLine] for a Unix shell.
func ShellLine(args ...string) string { return join(args, shellWord) }

func join(args []string, quote func(string) string) string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = quote(arg)
	}
	return strings.Join(words, " ")
}

// isPlain reports whether word is made of letters, digits and the given marks.
func isPlain(word, marks string) bool {
	return word != "" && !strings.ContainsFunc(word, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(marks, r)
	})
}

func shellWord(arg string) string {
	switch {
	case strings.HasSuffix(arg, "\n"): // which $(...) would drop
		return "$'" + inOctal(arg) + "'"
	case display.Escape(arg) != arg: // dash has no $'...'
		return `"$(printf '` + inOctal(arg) + `')"`
	case isPlain(arg, "%+,-./:=@_") && arg[0] != '=': // zsh expands =word
		return arg
	}
	return "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
}

// inOctal spells out the bytes that a terminal, a shell or printf(1) might act on.
func inOctal(text string) string {
	var b strings.Builder
	for i, c := range []byte(text) {
		if c < ' ' || c > '~' || strings.IndexByte(`'\%!`, c) >= 0 || i == 0 && c == '-' {
			fmt.Fprintf(&b, `\%03o`, c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// cmdWord quotes for cmd.exe, which knows only double quotes, and cannot spell a control character.
func cmdWord(arg string) string {
	if isPlain(arg, `+-./:@\_`) {
		return arg
	}
	var b strings.Builder
	backslashes := 0 // those before a quote must be doubled
	for _, r := range display.Escape(arg) {
		if r == '"' {
			b.WriteString(strings.Repeat(`\`, backslashes+1))
		}
		b.WriteRune(r)
		backslashes++
		if r != '\\' {
			backslashes = 0
		}
	}
	return `"` + b.String() + strings.Repeat(`\`, backslashes) + `"`
}
