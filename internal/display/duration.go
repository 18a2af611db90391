package display

import (
	"fmt"
	"time"
)

// RunningFor words the age of a process. Nothing records when a hold or a wait began, so it does not claim to tell that.
func RunningFor(started time.Time) string { return "running for " + Duration(time.Since(started)) }

// Duration gives the two largest units of d, as in "3h12m".
func Duration(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d >= day:
		return fmt.Sprintf("%dd%dh", d/day, d%day/time.Hour)
	case d >= time.Hour:
		return fmt.Sprintf("%dh%dm", d/time.Hour, d%time.Hour/time.Minute)
	}
	return max(0, d).Truncate(time.Second).String()
}
