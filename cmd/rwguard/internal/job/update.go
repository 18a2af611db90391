package job

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job/stalestdio"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/job/update"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/rwfile"
)

const useWrite = "for a command that edits the file itself, use 'rwguard write'"

// NewUpdate returns a job of update.
func NewUpdate() *Job {
	j := New(rwfile.Write)
	j.updates = true
	return j
}

// updateFlags are those that read and write lack.
func (j *Job) updateFlags() []cli.Flag {
	return []cli.Flag{
		{Long: "if-empty", Value: "WHAT", Choices: []string{"save", "replace", "fail"}, Help: "save (default), replace or fail if FILE is emptied", Set: j.setIfEmpty},
		{Long: "if-changed", Help: "leave FILE alone if the output is the same", Set: cli.Enable(&j.rules.IfChanged)},
	}
}

func (j *Job) setIfEmpty(word string) error {
	choice, ok := map[string]update.IfEmpty{"save": update.Save, "replace": update.Replace, "fail": update.Fail}[word]
	if !ok {
		return errors.New("want save, replace or fail")
	}
	j.rules.IfEmpty = choice
	return nil
}

// updated returns the file that an update passes through its filter.
func (j *Job) updated() file { return j.files[len(j.files)-1] }

// update passes the job's last file, which held holds, through its command.
func (j *Job) update(runner *child.Runner, held *filesRequest) result {
	path := j.updated().path
	filter := j.command
	var err error
	filter.KeepOpen, err = outerDescriptors(j.paths())
	if err != nil {
		return result{err: err}
	}
	u := update.Update{
		Rules:    j.rules,
		Filter:   filter,
		Runner:   runner,
		Run:      func(c child.Command) (child.End, error) { return held.run(runner, c) },
		EndWatch: held.watchdog.end,
	}
	emptiedByShell := stalestdio.IsEmptiedOutput(path)
	done, err := u.Do(held.guard, held.claims[len(held.claims)-1].Mutex, path)
	if done.SavedAs != "" {
		// Or our own message could end up in the saved file. The command has ended, so no other output is at stake.
		_ = stalestdio.Outputs([]string{path}, j.newFile)
	}
	reportUpdate(path, done, err == nil)
	if emptiedByShell {
		cli.Say("warning: %s is also standard output, so '>' has emptied it before the filter could read it; update needs no redirection", cli.Quote(path))
	}
	return result{end: done.End, err: updateError(path, err), replaced: done.Replaced}
}

// outerDescriptors returns those that carry the holds on paths which this process runs under. Once
// their taker has gone, they are all that guards a nested update between its filter's end and the rename.
func outerDescriptors(paths []string) (fds []int, _ error) {
	for _, path := range paths {
		target, err := fspath.Resolve(path)
		if err != nil {
			return nil, updateError(path, err)
		}
		outer := pathlock.OuterOf(target)
		if outer.State != inherit.Ended {
			fds = append(fds, outer.Descriptors()...)
		}
	}
	return fds, nil
}

// updateError words an error of [update.Update.Do] for the user.
func updateError(path string, err error) error {
	if pathErr, ok := err.(*fs.PathError); ok {
		err = pathErr.Err // it may name the temporary file
	}
	switch {
	case err == nil:
		return nil
	case err == update.ErrChanged, err == update.ErrRewritten, errors.Is(err, update.ErrNoCopy):
		err = fmt.Errorf("%w; %s", err, useWrite)
	case err == update.ErrEmpty:
		err = fmt.Errorf("%w, and --if-empty fail was given", err)
	case errno.IsFault(err) && !errno.IsFull(err) && !errors.Is(err, rwfile.ErrMayBeReplaced):
		err = fmt.Errorf("%w; it is not replaced", err)
	}
	return &fs.PathError{Op: "update", Path: path, Err: err}
}

// reportUpdate tells what an update has cost, or may have.
func reportUpdate(path string, done update.Result, succeeded bool) {
	name := cli.Quote(path)
	keptIn := cli.Quote(done.SavedAs)
	if done.OverEarlierCopy {
		keptIn += ", which replaces an earlier copy"
	}
	const ifEmptyAdvice = "--if-empty fail would leave it alone"
	const doubt = "the filter rewrote it in place and read no input, yet its output has replaced it"
	switch {
	case done.LeftDraft != "":
		cli.Say("%s: a copy of the old contents is left in %s", name, cli.Quote(done.LeftDraft))
	case done.Displaced && done.SavedAs != "":
		cli.Say("%s was not replaced, but has lost its old contents; they are kept in %s", name, keptIn)
	case done.Displaced:
		cli.Say("%s was not replaced, but has lost its old contents, and they cannot be kept: %s", name, cli.Describe(done.NotSaved))
	case done.Doubtful:
		cli.Say("warning: %s: %s; the old contents are kept in %s; %s", name, doubt, keptIn, useWrite)
	case done.SavedAs != "":
		cli.Say("%s: the output is empty; the old contents are kept in %s; %s", name, keptIn, ifEmptyAdvice)
	case done.NotSaved != nil:
		cli.Say("%s: the output is empty, and the old contents cannot be kept: %s; %s", name, cli.Describe(done.NotSaved), ifEmptyAdvice)
	case done.CutShort && succeeded:
		cli.Say("warning: %s was truncated before the filter had read all of it; a filter must not write to FILE", name)
	}
	if len(done.Losses) > 0 {
		cli.Say("warning: %s could not keep its owner, group or ACL: %s", name, update.DescribeLosses(done.Losses))
	}
	if done.LossesUnknown != nil {
		cli.Say("warning: %s was replaced, but whether it has kept its owner, group and ACL cannot be told: %s", name, cli.Describe(done.LossesUnknown))
	}
	if done.LostAttributes {
		cli.Say("warning: %s has lost extended attributes that were too many to list, or too large to read", name)
	}
}
