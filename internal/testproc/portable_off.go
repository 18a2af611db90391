//go:build !portable

package testproc

const builtPortable = false
