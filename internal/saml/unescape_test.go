package saml

import (
	"math/rand/v2"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestUnescapeAgreesWithTheStandardLibrary(t *testing.T) {
	const alphabet = "%%%+2Bfx_- \xff"
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		raw := make([]byte, random.IntN(8))
		for i := range raw {
			raw[i] = alphabet[random.IntN(len(alphabet))]
		}
		want, wantErr := url.QueryUnescape(string(raw))
		got, err := unescape(string(raw))
		require.Equal(t, want, got, "%q", raw)
		require.Equal(t, wantErr == nil, err == nil, "%q", raw)
	}
}
