package update

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
)

// runFilter runs the filter from old to new. The data passes through pipes, because a
// filter that wrote to the file itself might not notice a full disk.
// unread reports that the filter read none of its input. Closing a pipe loses nothing, so its errors are not minded.
func (u *Update) runFilter(old io.Reader, new io.Writer) (end child.End, unread bool, err error) {
	output, stdout, err := os.Pipe()
	if err != nil {
		return end, false, err
	}
	input, stdin, err := startInput(old)
	if err != nil {
		return end, false, errors.Join(err, output.Close(), stdout.Close())
	}
	c := u.Filter
	c.Stdin = stdin
	c.Stdout = stdout
	var writeErr error
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		defer output.Close()
		_, writeErr = io.Copy(new, struct{ io.Reader }{output}) // WriteTo would wrap new's errors
	}()

	end, err = u.Run(c)
	if err == nil && end == child.Status(0) {
		// As in $(...), the output ends when the filter's own children have closed it too.
		end, _ = u.interruptibly(func(ctx context.Context) {
			select {
			case <-drained:
			case <-ctx.Done():
			}
		})
	}
	output.Close() // ends the copy, if a failure or a signal has left it running
	<-drained
	unread, readErr := input.finish()
	if errors.Is(writeErr, os.ErrClosed) {
		writeErr = nil // our own doing
	}
	return end, unread, cmp.Or(err, readErr, writeErr)
}

// A watchedEnd notes whether and where its reader ended.
type watchedEnd struct {
	from  io.Reader
	size  int64
	ended bool
}

func (r *watchedEnd) Read(data []byte) (int, error) {
	n, err := r.from.Read(data)
	r.size += int64(n)
	r.ended = err == io.EOF
	return n, err
}
