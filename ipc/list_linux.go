//go:build !android && !portable

package ipc

import (
	"fmt"
	"os"
	"strings"
)

// listKeys returns the keys of the sets in this IPC namespace that have size semaphores.
func listKeys(size int) ([]Key, error) {
	table, err := os.ReadFile("/proc/sysvipc/sem")
	if err != nil {
		return nil, err
	}
	var keys []Key
	for row := range strings.Lines(string(table)) {
		var key int32
		var id, mode, count int
		if _, err := fmt.Sscanf(row, "%d %d %o %d", &key, &id, &mode, &count); err == nil && count == size {
			keys = append(keys, Key(key))
		}
	}
	return keys, nil
}
