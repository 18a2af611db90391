package procfs

import (
	"fmt"
	"iter"
	"strings"
)

// A Mount is a row of the mount table.
type Mount struct {
	Device  Device   // as locks show it; on btrfs and overlayfs, stat reports another
	Type    string   // such as "ext4"
	Options []string // the file system's own

	id    string // as a descriptor's mnt_id gives it
	point string // still escaped, as /proc/self/mountstats has it too
}

// MountOf returns the mount of the file that is open as fd.
func MountOf(fd int) (Mount, bool) {
	return findMount(mountTable(), field(ownInfo(fd), "mnt_id:"))
}

func findMount(table, id string) (Mount, bool) {
	for m := range parseMounts(table) {
		if m.id == id {
			return m, true
		}
	}
	return Mount{}, false
}

// isMounted reports whether a mount has that device.
func isMounted(device Device) bool {
	for m := range parseMounts(mountTable()) {
		if m.Device == device {
			return true
		}
	}
	return false
}

func mountTable() string {
	table, _ := readFile("/proc/self/mountinfo") // without it no mount is found, which callers allow for
	return string(table)
}

// parseMounts yields the rows of table that are well formed.
func parseMounts(table string) iter.Seq[Mount] {
	return func(yield func(Mount) bool) {
		for row := range strings.SplitSeq(table, "\n") {
			m, ok := parseMount(row)
			if !ok {
				continue
			}
			if !yield(m) {
				return
			}
		}
	}
}

// parseMount reads a row such as "31 3 0:46 / /mnt rw shared:1 - nfs4 server:/ rw,vers=4.2".
func parseMount(row string) (Mount, bool) {
	const idField, deviceField, pointField = 0, 2, 4
	// The kernel escapes the ASCII space in a name, but not Unicode's other spaces.
	ofMount, ofSystem, found := strings.Cut(row, " - ")
	mount := strings.Split(ofMount, " ")
	system := strings.Split(ofSystem, " ")
	if !found || len(mount) <= pointField {
		return Mount{}, false
	}
	m := Mount{
		Type:    system[0],
		Options: strings.Split(system[len(system)-1], ","),
		id:      mount[idField],
		point:   mount[pointField],
	}
	_, err := fmt.Sscanf(mount[deviceField], "%d:%d", &m.Device.Major, &m.Device.Minor)
	return m, err == nil
}
