package display

import (
	"math/rand/v2"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestEscapeLeavesOnlyPrintableText(t *testing.T) {
	if got, want := Escape("é ü\t\x1b[2J\x7f\u009b\u202e\xff"), `é ü\t\x1b[2J\x7f\u009b\u202e\xff`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	random := rand.NewChaCha8([32]byte{1})
	for range 1000 {
		text := make([]byte, 12)
		random.Read(text)
		if got := Escape(string(text)); !utf8.ValidString(got) || strings.ContainsFunc(got, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("%q became %q", text, got)
		}
	}
}
