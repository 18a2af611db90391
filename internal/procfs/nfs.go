package procfs

import (
	"strconv"
	"strings"
	"time"
)

// LeaseOf returns the lease of the NFSv4 mount that fd is open on, or zero if the kernel does not tell it.
func LeaseOf(fd int) time.Duration {
	mount, ok := MountOf(fd)
	if !ok {
		return 0
	}
	stats, err := readFile("/proc/self/mountstats")
	if err != nil {
		return 0 // a part of the table might lack the shortest lease
	}
	return parseLease(string(stats), mount.point)
}

// parseLease returns the shortest lease among the mounts on point, since the table has no ids to tell them apart.
func parseLease(stats, point string) (shortest time.Duration) {
	ours := false
	for row := range strings.Lines(stats) {
		if strings.HasPrefix(row, "device ") {
			ours = strings.Contains(row, " mounted on "+point+" with fstype ")
			continue
		}
		_, rest, found := strings.Cut(row, ",lease_time=")
		if !ours || !found {
			continue
		}
		number, _, _ := strings.Cut(strings.TrimSpace(rest), ",")
		seconds, err := strconv.Atoi(number)
		if err != nil {
			continue // as if the kernel did not tell
		}
		lease := time.Duration(seconds) * time.Second
		if lease > 0 && (shortest == 0 || lease < shortest) {
			shortest = lease
		}
	}
	return shortest
}
