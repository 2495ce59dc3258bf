package attribute

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/pattern"
)

func person() record {
	return record{"name": leaves("$name"), "mail": leaves("m1", "m2"), "home": {{inside: record{"city": leaves("Ur")}}}}
}

func TestFormat(t *testing.T) {
	for formatter, want := range map[string]string{
		" $name <$mail> ":               "$name <m1>",
		"$mail.[1],$mail.[2],$mail.[x]": "m2,,",
		"$home.city/$home.[0].city":     "Ur/Ur",
		"$mail._string $none.deeper":    "m1",
		"$$5 $é$":                       "$5 é",
	} {
		assert.Equal(t, want, person().format(formatter), formatter)
	}
}

//fuzz:local a formatter in the attribute map
func FuzzFormatter(f *testing.F) {
	f.Add("$home.[0].city $$ $")
	f.Add(`$1\$\\`)
	re, err := pattern.New("(x)", false)
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, formatter string) {
		formatted := person().format(formatter)
		replacer, err := re.Replacer(formatter)
		change := Replace(replacer)
		if err == nil {
			_, changed := change("y")
			require.False(t, changed)
		}
		if !strings.ContainsAny(formatter, `$\`) {
			require.NoError(t, err)
			replaced, _ := change("x")
			require.Equal(t, trimSpace(formatter), formatted)
			require.Equal(t, formatted, replaced)
		}
	})
}
