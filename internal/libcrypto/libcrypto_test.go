package libcrypto

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testidp"
)

func TestAgreesWithGo(t *testing.T) {
	if !loaded() {
		t.Skip("this system has no OpenSSL 3")
	}
	private := testidp.NewRSAKey().Private.(*rsa.PrivateKey)
	wrapped, ok := Wrap(private).(key)
	require.True(t, ok)
	for _, options := range []*rsa.OAEPOptions{
		{Hash: crypto.SHA1}, {Hash: crypto.SHA256, MGFHash: crypto.SHA1}, {Hash: crypto.SHA512, MGFHash: crypto.SHA256}, {Hash: crypto.SHA256, Label: []byte("label")},
	} {
		ciphertext, err := rsa.EncryptOAEPWithOptions(rand.Reader, &private.PublicKey, []byte("a key"), options)
		require.NoError(t, err)
		plain, err := wrapped.Decrypt(nil, ciphertext, options)
		require.NoError(t, err)
		assert.Equal(t, "a key", string(plain))

		_, err = wrapped.Decrypt(nil, ciphertext, &rsa.OAEPOptions{Hash: crypto.SHA384})
		assert.ErrorIs(t, err, rsa.ErrDecryption)
		ciphertext[100] ^= 1
		for _, spoilt := range [][]byte{ciphertext, ciphertext[1:], nil} {
			_, err = wrapped.Decrypt(nil, spoilt, options)
			assert.ErrorIs(t, err, rsa.ErrDecryption)
		}
	}
}

func TestAContextServesAgainAfterAFailureAndOnManyThreads(t *testing.T) {
	private := testidp.NewRSAKey().Private.(*rsa.PrivateKey)
	wrapped := Wrap(private).(crypto.Decrypter)
	var threads sync.WaitGroup
	for _, hash := range []crypto.Hash{crypto.SHA1, crypto.SHA1, crypto.SHA256} {
		options := &rsa.OAEPOptions{Hash: hash}
		ciphertext, err := rsa.EncryptOAEPWithOptions(rand.Reader, &private.PublicKey, []byte("a key"), options)
		require.NoError(t, err)
		threads.Go(func() {
			for range 20 {
				_, err := wrapped.Decrypt(nil, make([]byte, len(ciphertext)), options)
				assert.Error(t, err)
				plain, err := wrapped.Decrypt(nil, ciphertext, options)
				assert.NoError(t, err)
				assert.Equal(t, "a key", string(plain))
			}
		})
	}
	threads.Wait()
}

func TestOtherKeysStayAsTheyAre(t *testing.T) {
	private := testidp.NewECKey().Private
	assert.Same(t, private, Wrap(private))
}
