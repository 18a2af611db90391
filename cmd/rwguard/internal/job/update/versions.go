package update

import (
	"context"
	"hash/maphash"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/replace"
)

// A digest stands for contents of any size. Timestamps could not: they repeat,
// and touch sets them. The seed is random, so no input is made to collide.
type digest struct {
	size int64
	sum  uint64
}

var seed = maphash.MakeSeed()

type digester struct {
	size int64
	hash maphash.Hash
}

func newDigester() *digester {
	d := new(digester)
	d.hash.SetSeed(seed)
	return d
}

func (d *digester) Write(data []byte) (int, error) {
	d.size += int64(len(data))
	return d.hash.Write(data)
}

func (d *digester) digest() digest { return digest{d.size, d.hash.Sum64()} }

func digestOf(ctx context.Context, f io.ReaderAt) (digest, error) {
	d := newDigester()
	err := copyContents(ctx, d, f)
	return d.digest(), err
}

// versions is what is known of a file once its filter has succeeded.
type versions struct {
	place         *place.Place
	old           io.ReaderAt
	oldInfo       fs.FileInfo    // nil if it was missing
	rights        replace.Rights // of old, at the start
	start, output digest
}

// check returns ErrChanged if the file now has contents that are neither those
// of the start nor the output. inPlace reports that it holds the output.
func (v versions) check(ctx context.Context) (inPlace bool, err error) {
	v.place.Refresh()
	inPlace = true
	var last fs.FileInfo
	// The two part ways if the filter replaces a symlink, as sed -i does.
	for _, path := range []string{v.place.Path, v.place.Real} {
		info, err := os.Stat(path)
		switch {
		case err != nil && !place.IsGone(err):
			return false, err
		case err != nil, !info.Mode().IsRegular():
			inPlace = false
			continue
		case os.SameFile(info, last):
			continue
		}
		now, err := v.digestAt(ctx, path, info)
		if err != nil {
			return false, err
		}
		if now.size > 0 && now != v.start && now != v.output {
			return false, ErrChanged
		}
		inPlace, last = inPlace && now == v.output, info
	}
	return inPlace, nil
}

func (v versions) digestAt(ctx context.Context, path string, info fs.FileInfo) (digest, error) {
	if os.SameFile(v.oldInfo, info) { // chmod may have closed it to us, and SMB refuses a second descriptor
		return digestOf(ctx, v.old)
	}
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return digest{}, err
	}
	defer f.Close()
	return digestOf(ctx, f)
}
