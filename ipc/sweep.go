package ipc

import (
	"math/rand/v2"
	"sync/atomic"
)

// RemoveIdle removes the sets of locks that no process has open, such as killed
// processes leave behind, and returns how many. It leaves sets in use, other
// programs' sets and, unless the caller is root, other users' sets alone.
func RemoveIdle() (int, error) {
	keys, err := listKeys(setSize)
	return removeIdle(keys), err
}

func removeIdle(keys []Key) (removed int) {
	for _, key := range keys {
		// A blank set has too little in it to prove that it is ours.
		if s, err := look(key); err == nil && !s.isBlank() && s.removeIfIdle() {
			removed++
		}
	}
	return removed
}

var setsMade atomic.Int64

// sweepNowAndThen precedes the making of a set. It bounds the sets of programs that exit
// with a lock open. Chance decides, since such programs share no counter, and it falls
// with every set that this process makes, so that one which makes many pays little for each.
func sweepNowAndThen() {
	const oneIn, tolerated, mostLooks = 8, 64, 256
	if rand.Int64N(max(oneIn, setsMade.Add(1))) != 0 {
		return
	}
	if keys, _ := listKeys(setSize); len(keys) > tolerated {
		rand.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
		removeIdle(keys[:min(len(keys), mostLooks)])
	}
}
