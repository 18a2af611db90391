//go:build race

package filelock

import "sync/atomic"

// handovers shows the race detector that an unlock precedes the next lock of
// the same file, even under another name.
var handovers [64]atomic.Uint32

func (f *File) handOver() { handovers[f.Opened.ID.Ino%uint64(len(handovers))].Add(1) }
