// Package cli reads a command line and words what is said about one: flags,
// help, completion, suggestions and quoting. It knows nothing of locks.
package cli

import (
	"fmt"
	"strings"
)

// A Subcommand is one entry of the table that dispatch, help and completion all read.
type Subcommand struct {
	Name    string
	Summary string
	Forms   []string // what may follow the name
	Details string   // for its help
	Flags   func() []Flag
	Run     func(args []string) error
}

// A Table is all the subcommands, in the order of help.
type Table []Subcommand

// Names returns the subcommands' names.
func (t Table) Names() (names []string) {
	for _, sub := range t {
		names = append(names, sub.Name)
	}
	return names
}

// WithFlags yields the subcommands that have flags, and those.
func (t Table) WithFlags(yield func(name string, flags []Flag) bool) {
	for _, sub := range t {
		if sub.Flags != nil && !yield(sub.Name, sub.Flags()) {
			return
		}
	}
}

// PrintHelp writes the subcommand's help to standard output.
func (sub Subcommand) PrintHelp() error {
	text := fmt.Sprintf("rwguard %s: %s\n\n%s", sub.Name, sub.Summary, sub.usage())
	if sub.Flags != nil {
		text += "\nFlags:\n" + FlagTable(sub.Flags())
	}
	if sub.Details != "" {
		text += "\n" + sub.Details
	}
	_, err := fmt.Print(text)
	return err
}

func (sub Subcommand) usage() string {
	name := "rwguard " + sub.Name + " "
	return strings.TrimSpace("usage: "+name+strings.Join(sub.Forms, "\n       "+name)) + "\n"
}

// FlagTable lists flags as help does.
func FlagTable(flags []Flag) string {
	var b strings.Builder
	for _, f := range flags {
		short := ""
		if f.Short != 0 {
			short = fmt.Sprintf("-%c,", f.Short)
		}
		fmt.Fprintf(&b, "  %-3s %-23s %s\n", short, "--"+f.Long+" "+f.Value, f.Help)
	}
	return b.String()
}
