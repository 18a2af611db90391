package update

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
)

// pass runs the filter from old to new. The data passes through pipes, because a
// filter that wrote to the file itself might not notice a full disk.
func (u *Update) pass(old io.Reader, new io.Writer) (end child.End, err error) {
	c := u.Filter
	var input, output *os.File
	if c.Stdin, input, err = os.Pipe(); err != nil {
		return end, err
	}
	if output, c.Stdout, err = os.Pipe(); err != nil {
		return end, errors.Join(err, c.Stdin.Close(), input.Close())
	}
	var readErr, writeErr error
	fed, drained := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(fed)
		defer input.Close()
		readErr = feed(input, old)
	}()
	go func() {
		defer close(drained)
		defer output.Close()
		_, writeErr = io.Copy(new, struct{ io.Reader }{output}) // WriteTo would wrap new's errors
	}()

	if end, err = u.Run(c); err == nil && end == child.Status(0) {
		// As in $(...), the output ends when the filter's own children have closed it too.
		end, _ = u.Runner.Interruptibly(func(ctx context.Context) {
			select {
			case <-drained:
			case <-ctx.Done():
			}
		}, func() {})
	}
	output.Close()
	input.Close()
	<-drained
	<-fed
	if errors.Is(writeErr, os.ErrClosed) {
		writeErr = nil
	}
	if end != child.Status(0) {
		return end, cmp.Or(err, readErr, writeErr, errLeave)
	}
	return end, cmp.Or(err, readErr, writeErr)
}

// feed fails only if old cannot be read. A filter need not read all of it.
func feed(filter io.Writer, old io.Reader) error {
	buffer := make([]byte, 64<<10)
	for {
		n, err := old.Read(buffer)
		if _, unwanted := filter.Write(buffer[:n]); unwanted != nil || err == io.EOF {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// A watchedEnd notes whether and where its reader ended.
type watchedEnd struct {
	from  io.Reader
	size  int64
	ended bool
}

func (r *watchedEnd) Read(data []byte) (int, error) {
	n, err := r.from.Read(data)
	r.size, r.ended = r.size+int64(n), err == io.EOF
	return n, err
}
