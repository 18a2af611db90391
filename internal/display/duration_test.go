package display

import (
	"testing"
	"time"
)

func TestDurationGivesItsTwoLargestUnits(t *testing.T) {
	for d, want := range map[time.Duration]string{
		-time.Second:                  "0s", // the clock was set back
		1900 * time.Millisecond:       "1s",
		time.Hour - time.Second:       "59m59s",
		3*time.Hour + 725*time.Second: "3h12m",
		50*time.Hour + 59*time.Minute: "2d2h",
	} {
		if got := Duration(d); got != want {
			t.Errorf("%v: %s, want %s", d, got, want)
		}
	}
}
