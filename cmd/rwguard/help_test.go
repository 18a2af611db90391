package main

import (
	"os"
	"strings"
	"testing"
)

func TestManualsNameEverySubcommandAndFlag(t *testing.T) {
	for _, page := range []string{"../../docs/rwguard.1", "../../docs/command.md"} {
		data, err := os.ReadFile(page)
		check(t, err)
		text := strings.ReplaceAll(string(data), `\-`, "-")
		for _, sub := range subcommands() {
			wantText(t, text, sub.Name)
		}
		for name, flags := range subcommands().WithFlags {
			for _, f := range flags {
				if name != "flock" || strings.HasSuffix(page, ".1") { // it has a page of its own in docs
					wantText(t, text, f.Spellings()...)
				}
			}
		}
	}
}
