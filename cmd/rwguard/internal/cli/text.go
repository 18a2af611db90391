package cli

import (
	"fmt"
	"io/fs"
	"strings"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/internal/display"
)

// Say prints one line of our own. Users' text in it must have been escaped.
// If standard error fails, there is nowhere to say so.
func Say(format string, args ...any) {
	fmt.Fprintf(child.Stderr, "rwguard: "+format+"\n", args...)
}

// Report says err, if there is one.
func Report(err error) {
	if err != nil {
		Say("%s", Describe(err))
	}
}

// Describe returns the text of err, escaped.
func Describe(err error) string {
	if pathErr, ok := err.(*fs.PathError); ok {
		return Quote(pathErr.Path) + ": " + display.Escape(pathErr.Err.Error())
	}
	return display.Escape(err.Error())
}

// Quote escapes text and puts it in quotes.
func Quote(text string) string { return "'" + display.Escape(text) + "'" }

// IsNumber reports whether text is all digits.
func IsNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
