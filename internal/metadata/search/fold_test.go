package search

import (
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"golang.org/x/text/unicode/norm"
)

func TestEveryCharacterIsTakenApartAsByNFKD(t *testing.T) {
	for r := rune(0); r < 0x30000; r++ {
		text := "a" + string(r) + "b"
		if got := string(appendDecomposed(nil, text)); got != norm.NFKD.String(text) {
			t.Fatalf("%U gives %q", r, got)
		}
	}
	assert.Equal(t, "a"+string(unicode.ReplacementChar), string(appendDecomposed(nil, "a\xff")))
}

func TestTidy(t *testing.T) {
	for text, want := range map[string]string{
		"a b": "a b", " abcde": "abcde", "a  b ": "a b", "\ta\u00a0\x00b\n": "a b", "abcdé": "abcd", "abcd efg": "abcd",
	} {
		assert.Equal(t, want, tidy(text, 5), text)
	}
}
