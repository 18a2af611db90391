//go:build !race

package filelock

func (*File) handOver() {}
