package form

import (
	"math/rand/v2"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestUnescapeAgreesWithTheStandardLibrary(t *testing.T) {
	const alphabet = "%%%+2Bfx_- \xff"
	random := rand.New(rand.NewPCG(1, 2))
	compared := 0
	for range 20_000 {
		raw := make([]byte, random.IntN(8))
		for i := range raw {
			raw[i] = alphabet[random.IntN(len(alphabet))]
		}
		if want, err := url.QueryUnescape(string(raw)); err == nil {
			require.Equal(t, want, Unescape(string(raw)), "%q", raw)
			compared++
		}
	}
	assert.Greater(t, compared, 5000)
}

func TestStrayPercentSignIsText(t *testing.T) {
	assert.Equal(t, "100% \xfc%zz%A%4", Unescape("100%+%FC%zz%%41%4"))
}

// FuzzPairs holds a form against the standard library's reading, where that has one.
func FuzzPairs(f *testing.F) {
	f.Add("a=1&b=%2B+%fc&a&=c&&d==")
	f.Add("a=%;b%4")
	f.Fuzz(func(t *testing.T, encoded string) {
		got := url.Values{}
		for name, value := range Pairs(encoded) {
			got.Add(Unescape(name), Unescape(value))
		}
		if want, err := url.ParseQuery(encoded); err == nil {
			want.Del("")
			require.Equal(t, want, got)
		}
	})
}
