package diag

import (
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestMessageStaysOneLine(t *testing.T) {
	m := Message{Pos: Pos{"a.xml", 3}, Text: "Zoë\r\n\x1b[0m\u202e\xff", Fix: "mend it"}
	assert.Equal(t, `a.xml:3: Zoë\r\n\x1b[0m\u202e\ufffd; fix: mend it`, m.String())
}

func TestFaultKeepsItsFixAndItsCause(t *testing.T) {
	err := fmt.Errorf("outer: %w", Faultf("", "middle: %w", Faultf("the fix", "inner: %w", io.EOF)))
	assert.ErrorIs(t, err, io.EOF)
	assert.Equal(t, "outer: middle: inner: EOF; fix: the fix", Describe(err))
	assert.Empty(t, FixOf(io.EOF))
}

func TestNearest(t *testing.T) {
	names := []string{"requireSession", "requireSessionWith", "acl", "id"}
	for word, want := range map[string]string{"requiresession": "requireSession", "requrieSesion": "requireSession", "requireSessionWit": "requireSessionWith", "alc": "acl", "colour": ""} {
		assert.Equal(t, want, Nearest(word, names), word)
	}
}
