//go:build compat && linux

package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func TestAPIOnlyGrows(t *testing.T) {
	t.Parallel()
	for _, r := range releases {
		t.Run(r.name, r.wantAPIKept)
	}
}

func (r release) wantAPIKept(t *testing.T) {
	t.Parallel()
	for _, system := range []string{"linux", "darwin", "windows"} {
		for _, pkg := range []string{"ipc", "rwfile"} {
			t.Run(system+"/"+pkg, func(t *testing.T) {
				t.Parallel()
				// apidiff reports by its output alone.
				wantSilence := func(dir string, args ...string) {
					cmd := exec.Command(apidiff, append(args, "github.com/rwguard/rwguard/"+pkg)...)
					cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOOS="+system)
					if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
						t.Fatalf("%v\n%s", cmd.ProcessState, out)
					}
				}
				released := filepath.Join(t.TempDir(), "api")
				wantSilence(r.tree, "-w", released)
				wantSilence(".", "-incompatible", released)
			})
		}
	}
}
