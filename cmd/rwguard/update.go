package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/update"
	"github.com/rwguard/rwguard/rwfile"
)

func updateCommand() subcommand {
	return subcommand{
		name:    "update",
		summary: "replace a file with what a filter makes of it",
		forms:   []string{"[flags] FILE -- FILTER [ARG...]", "[flags] FILE -c 'SHELL FILTER'"},
		details: `Under the write lock, the filter reads FILE and its output replaces FILE,
atomically and durably. A missing FILE is empty input. If the filter fails or is
killed, FILE is unchanged and the exit status is the filter's. If FILE itself
changes meanwhile, as under sed -i, it stays so and the status is 125. Before
FILE is emptied, the old file is saved beside it as .FILE.rwguard-emptied.

Examples:
  rwguard update state.json -- jq '.runs += 1'
  rwguard update names.txt -c '{ cat; echo ann; } | sort -u'
`,
		flags: func() []flag { return newUpdate().flags() },
		run:   func(args []string) error { return newUpdate().main(args) },
	}
}

func newUpdate() *job {
	j := newJob(rwfile.Write)
	j.updates = true
	return j
}

// updateFlags are those that read and write lack.
func (j *job) updateFlags() []flag {
	return []flag{
		{long: "if-empty", value: "WHAT", choices: []string{"save", "replace", "fail"}, help: "save (default), replace or fail if FILE is emptied", set: j.setIfEmpty},
		{long: "if-changed", help: "leave FILE alone if the output is the same", set: enable(&j.rules.IfChanged)},
	}
}

func (j *job) setIfEmpty(word string) error {
	choice, ok := map[string]update.IfEmpty{"save": update.Save, "replace": update.Replace, "fail": update.Fail}[word]
	if !ok {
		return errors.New("want save, replace or fail")
	}
	j.rules.IfEmpty = choice
	return nil
}

// update passes the file of m, which g holds, through the job's command.
func (j *job) update(runner *child.Runner, run func(child.Command) (child.End, error), g *rwfile.Guard, m *rwfile.Mutex) (child.End, error) {
	path := j.files[len(j.files)-1].path
	u := update.Update{Rules: j.rules, Filter: j.command, Runner: runner, Run: run}
	result, err := u.Do(func(fill update.Fill) error { return extra.Rewrite(context.Background(), g, m, fill) })
	switch {
	case result.SavedAs != "":
		say("%s: the output is empty; the old contents are kept in %s", quote(path), quote(result.SavedAs))
	case result.NotSaved != nil:
		say("%s: the output is empty, and the old contents cannot be kept: %s", quote(path), describe(result.NotSaved))
	}
	if pathErr, ok := err.(*fs.PathError); ok {
		err = pathErr.Err // it may name the temporary file
	}
	switch err {
	case nil:
		return result.End, nil
	case update.ErrChanged:
		err = fmt.Errorf("%w; for a command that edits the file itself, use 'rwguard write'", err)
	case update.ErrEmpty:
		err = fmt.Errorf("%w, and --if-empty fail was given", err)
	}
	return result.End, &fs.PathError{Op: "update", Path: path, Err: err}
}
