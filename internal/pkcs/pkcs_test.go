package pkcs

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// What OpenSSL writes is read in the tests of xmlsec's key files.

func marshal(t testing.TB, value any) asn1.RawValue {
	der, err := asn1.Marshal(value)
	require.NoError(t, err)
	return asn1.RawValue{FullBytes: der}
}

func TestRC2MeetsItsRFC(t *testing.T) {
	key, _ := hex.DecodeString("88bca90e90875a7f0f79c384627bafb2")
	block, _ := hex.DecodeString("2269552ab0f85ca6")
	c, err := newRC2(key)
	require.NoError(t, err)
	c.Decrypt(block, block)
	assert.Equal(t, make([]byte, 8), block)
}

func tripleDESKey(t testing.TB, iterations, length int) []byte {
	scheme := pkix.AlgorithmIdentifier{
		Algorithm:  asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 12, 1, 3},
		Parameters: marshal(t, salting{[]byte("salt"), iterations}),
	}
	return marshal(t, []any{scheme, make([]byte, length)}).FullBytes
}

func TestDamagedKeysAreRefusedCheaply(t *testing.T) {
	_, err := DecryptKey(tripleDESKey(t, 1<<40, 8), "x")
	assert.ErrorContains(t, err, "the limit is 10000000")
	_, err = DecryptKey(tripleDESKey(t, 1, 7), "x")
	assert.ErrorIs(t, err, ErrDamaged)
	_, err = deriveScrypt(marshal(t, []any{[]byte("salt"), 1 << 40, 8, 1}).FullBytes, "x", 16)
	assert.ErrorIs(t, err, ErrUnsupported)
	_, err = deriveScrypt(marshal(t, []any{[]byte("salt"), 2, 0, 1}).FullBytes, "x", 16)
	assert.ErrorIs(t, err, ErrDamaged)
}

func TestKeysOwnCertificateComesFirst(t *testing.T) {
	var bundle Bundle
	paired := []bagAttribute{{asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 21}}}
	for _, c := range []struct {
		der        string
		attributes []bagAttribute
	}{{"issuer", nil}, {"own", paired}, {"root", nil}} {
		inner := asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true,
			Bytes: marshal(t, []byte(c.der)).FullBytes}
		content := asn1.RawValue{Bytes: marshal(t, []any{asn1.ObjectIdentifier{1, 2}, inner}).FullBytes}
		require.NoError(t, bundle.addCertificate(bag{Content: content, Attributes: c.attributes}))
	}
	assert.Equal(t, [][]byte{[]byte("own"), []byte("issuer"), []byte("root")}, bundle.Certificates)
}

//fuzz:local a key file
func FuzzOpen(f *testing.F) {
	f.Add(tripleDESKey(f, 1, 16))
	f.Fuzz(func(t *testing.T, der []byte) {
		key, err := DecryptKey(der, "x")
		require.Equal(t, err == nil, key != nil)
		bundle, err := OpenBundle(der, "x")
		require.Equal(t, err == nil, bundle != nil)
	})
}
