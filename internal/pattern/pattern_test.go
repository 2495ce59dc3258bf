package pattern

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCompile(t *testing.T) {
	re, err := Compile(`^draft-\d.+\.pdf$`, true)
	require.NoError(t, err)
	assert.True(t, re.MatchString("DRAFT-1\nx.pdf"))
	re, err = Compile(`[a-][[:alpha:]]\[-\[`, false)
	require.NoError(t, err)
	assert.True(t, re.MatchString("x-b[-["))
	assert.False(t, re.MatchString("Ab[-["))
}

func TestWhatGoCannotRunIsRefused(t *testing.T) {
	for _, expression := range []string{`^(?!public)`, `(a)\1`, `[a-z-[aeiou]]`, `\i\c*`, `(`} {
		_, err := Compile(expression, false)
		assert.ErrorContains(t, err, "cannot run the regular expression", expression)
	}
}
