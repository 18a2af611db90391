//go:build !linux || portable

package procfs

// Available is set where /proc is consulted: on Linux, but for the portable build.
const Available = false
