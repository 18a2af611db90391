package status

import (
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/rwguard/rwguard/internal/display"
	"github.com/rwguard/rwguard/internal/inspect"
)

// commandWidth is how much of a holder's command a line of the table shows.
const commandWidth = 60

// Table is the form of "status --all" for people: a line for each lock.
func Table(listings []inspect.Listing) string {
	var b strings.Builder
	columns := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, l := range listings {
		fmt.Fprintln(columns, strings.Join(cells(l), "\t"))
	}
	_ = columns.Flush() // a Builder does not fail
	return b.String()
}

func cells(l inspect.Listing) []string {
	l.Holders = withoutSelf(l.Holders)
	age, pid, command := "-", "-", "-"
	if holder, known := l.Oldest(); known {
		age = display.Duration(time.Since(holder.Started))
		pid = fmt.Sprint("pid ", holder.PID)
		command = display.Shorten(display.Escape(display.CommandLine(holder.Command)), commandWidth)
	}
	if len(l.Holders) > 1 {
		pid += fmt.Sprint(" +", len(l.Holders)-1)
	}
	waiting := "? waiting"
	if l.Waiting >= 0 {
		waiting = fmt.Sprint(l.Waiting, " waiting")
	}
	return []string{stateOf(l.Report).String(), age, waiting, pid, command, describeFile(l)}
}

func describeFile(l inspect.Listing) string {
	switch {
	case l.Path == "":
		return fmt.Sprintf("unknown (device %d:%d, inode %d)", l.Device.Major, l.Device.Minor, l.Inode)
	case l.Deleted:
		return display.Escape(l.Path) + " (deleted)"
	case l.Missing:
		return display.Escape(l.Path) + " (missing)"
	}
	return display.Escape(l.Path)
}

// Describe says in a line who one of the processes of "status --pids" is.
func Describe(p inspect.Process) string {
	if p.Mode != 0 {
		return newHolderReport(p).text()
	}
	return fmt.Sprintf("pid %d, user %s, job: %s", p.PID, display.Escape(p.User), display.Escape(display.CommandLine(p.Command)))
}
