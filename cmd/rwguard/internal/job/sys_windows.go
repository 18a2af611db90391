package job

import (
	"errors"
	"io/fs"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
)

func ownership(fs.FileInfo) string { return "is closed to you" }

func (j *Job) lockDescriptor() child.End {
	return j.fail(errors.New("--fd does not work on Windows, where a lock ends with the process that took it; give a FILE and a command"))
}
