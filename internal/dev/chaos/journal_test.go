//go:build linux && !android

package chaos

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// contents keep the locked file a data file. An empty one would be taken for a
// dedicated lock file, which nobody may replace.
var contents = []byte("data\n")

// A deed is what a writer does in its hold.
type deed string

const (
	inPlace   deed = "in place"
	replaced  deed = "replaced"
	recreated deed = "recreated"
	rewritten deed = "rewritten"
)

// An entry of the journal is one write. The nth has the number n.
type entry struct {
	Number uint64
	Deed   [48]byte
}

var entrySize = int64(binary.Size(entry{}))

func journalPath(path string) string { return path + ".journal" }

func countWrites(path string) (int64, error) {
	journal, err := os.Stat(journalPath(path))
	if err != nil {
		return 0, err
	}
	return journal.Size() / entrySize, nil
}

// progress tells a lock that stands still from one that is only slow.
func progress(path string, writesBefore int64) string {
	journal, err := os.Stat(journalPath(path))
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%d writes meanwhile, the last %v ago", journal.Size()/entrySize-writesBefore, time.Since(journal.ModTime()).Round(time.Millisecond))
}

// calm reports whether writers are to leave the file in its place, as they do
// for a third of all writes. Otherwise hardly a descriptor would outlast its wait.
func calm(path string) bool {
	const spell = 60
	writes, _ := countWrites(path)
	return writes/spell%3 == 1
}

// deletionPath names a file whose size is n+1 if the last writer who deleted
// the file, and has not put it back, came after n writes.
func deletionPath(path string) string { return path + ".deletion" }

// A visitor is what one process does under the lock.
//
// It detects overlap with a record lock on the journal that it never waits for.
// The kernel drops a killed process's record locks before the flocks that only
// it has, and a command has its own share in the flocks of its wrapper, so no
// single death raises a false alarm. Two at once could, so whoever ends by
// itself calls leave first.
type visitor struct {
	path    string
	journal *os.File
	random  dice
	stay    time.Duration // the longest pause between two steps
}

func newVisitor(path, seed string, stay time.Duration) (*visitor, error) {
	var n uint64
	if _, err := fmt.Sscan(seed, &n); err != nil {
		return nil, err
	}
	journal, err := os.OpenFile(journalPath(path), os.O_RDWR|os.O_APPEND, 0)
	return &visitor{path, journal, newDice(n, 0), stay}, err
}

func (v *visitor) claim(how int16) error {
	if err := unix.FcntlFlock(v.journal.Fd(), unix.F_SETLK, &unix.Flock_t{Type: how}); err != nil {
		return fmt.Errorf("overlap (writing: %v): %w", how == unix.F_WRLCK, err)
	}
	return nil
}

func (v *visitor) leave() error { return v.claim(unix.F_UNLCK) }

// read checks that nothing is written from before step until a pause after it.
// It may follow a write without a gap.
func (v *visitor) read(step func() error) error {
	if err := v.claim(unix.F_RDLCK); err != nil {
		return err
	}
	file, fileErr := os.Stat(v.path)
	journal, journalErr := v.journal.Stat()
	if err := errors.Join(fileErr, journalErr, step()); err != nil {
		return err
	}
	v.random.sleep(v.stay)
	fileNow, fileErr := os.Stat(v.path)
	journalNow, journalErr := v.journal.Stat()
	if err := errors.Join(fileErr, journalErr); err != nil {
		return err
	}
	if !os.SameFile(file, fileNow) || journal.Size() != journalNow.Size() {
		return errors.New("a writer came in during a read")
	}
	return nil
}

func nothing() error { return nil }

// write does d to the file between reading the journal and adding to it.
func (v *visitor) write(d deed, note string) error {
	if err := v.claim(unix.F_WRLCK); err != nil {
		return err
	}
	size, err := v.journal.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	if d, err = v.change(d); err != nil {
		return err
	}
	v.random.sleep(v.stay)
	e := entry{Number: uint64(size / entrySize)}
	copy(e.Deed[:], string(d)+note)
	return binary.Write(v.journal, binary.BigEndian, e)
}

// change returns what it did. A writer that is killed may leave the file
// missing, and the next holder creates it empty: that one is only filled.
func (v *visitor) change(d deed) (deed, error) {
	if d == rewritten {
		return d, nil // by the caller
	}
	file, err := os.Stat(v.path)
	switch {
	case err != nil:
		return d, err
	case file.Size() == 0:
		return inPlace, os.WriteFile(v.path, contents, 0o666)
	case d == inPlace || calm(v.path):
		return inPlace, nil
	case d == recreated:
		return d, v.recreate()
	}
	return d, v.replace()
}

func (v *visitor) recreate() error {
	note := deletionPath(v.path)
	before, noteErr := os.Stat(note)
	writes, err := countWrites(v.path)
	if err := errors.Join(noteErr, err); err != nil {
		return err
	}
	if err := errors.Join(os.Truncate(note, writes+1), os.Remove(v.path)); err != nil {
		return err
	}
	v.random.sleep(v.stay)
	return errors.Join(v.replace(), os.Truncate(note, before.Size()))
}

func (v *visitor) replace() error {
	next := v.path + ".next"
	if err := os.WriteFile(next, contents, 0o666); err != nil {
		return err
	}
	return os.Rename(next, v.path)
}

// A tally counts writes by their deed.
type tally map[string]int64

func (t tally) lacks(w way) bool {
	for deed := range t {
		if strings.HasSuffix(deed, w.note()) {
			return false
		}
	}
	return true
}

func auditJournal(path string) (tally, error) {
	data, err := os.ReadFile(journalPath(path))
	if err != nil {
		return nil, err
	}
	entries := make([]entry, int64(len(data))/entrySize)
	if _, err := binary.Decode(data, binary.BigEndian, entries); err != nil {
		return nil, err
	}
	done := make(tally)
	for i, e := range entries {
		if e.Number != uint64(i) {
			return nil, fmt.Errorf("an update was lost: entry %d is %d", i, e.Number)
		}
		done[unix.ByteSliceToString(e.Deed[:])]++
	}
	return done, nil
}
