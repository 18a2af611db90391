// Package status words a lock's status: in a clause for messages, and in full for "rwguard status".
package status

import (
	"os"
	"slices"
	"strings"

	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/rwfile"
)

const closeAdvice = "what a command leaves running keeps its lock, unless it was run with --close"

// Of returns the status of the lock at path, for a message.
func Of(path string) rwfile.Status {
	s, _ := rwfile.Inspect(path) // a zero Status says that we cannot tell
	return s
}

// Clause continues a message about a lock that has been found busy, and whose status is s.
func Clause(s rwfile.Status) string {
	// This process inherits a shell's descriptor lock, as any command does.
	s.Holders = slices.DeleteFunc(slices.Clone(s.Holders), func(h rwfile.Holder) bool { return h.PID == os.Getpid() })
	text := s.Summary()
	if s.State == rwfile.StateFree {
		text = withoutFree(text, len(s.Stopped) > 0)
	}
	if isLeftByCommand(s) {
		text += "; " + closeAdvice
	}
	return ": " + text
}

// withoutFree replaces a summary's first clause, since we know better: the lock was busy a moment ago.
func withoutFree(summary string, blamesStopped bool) string {
	_, rest, hasMore := strings.Cut(summary, "; ")
	switch {
	case blamesStopped:
		return rest
	case hasMore:
		return "holder unknown; " + rest
	}
	return "holder unknown"
}

// isLeftByCommand is false for a script that has locked a descriptor, although it too counts as an heir.
func isLeftByCommand(s rwfile.Status) bool {
	return slices.ContainsFunc(s.Holders, func(h rwfile.Holder) bool {
		if !h.Heir {
			return false
		}
		target, err := inspect.Resolve(s.Path)
		return err == nil && inspect.LeftByCommand(h.PID, target)
	})
}
