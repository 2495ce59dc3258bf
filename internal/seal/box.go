package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"slices"
)

// Overhead is how much longer a sealed value is than its plain text: version, nonce and tag.
const Overhead = 1 + 12 + 16

// Box seals values of one purpose and format version with AES-256-GCM and random nonces. It is
// safe for concurrent use.
type Box struct {
	version byte
	ciphers []cipher.AEAD
}

// Box returns the Box for a purpose and the version of the format that it holds. Making one takes
// microseconds, so keep it.
func (k *Keyring) Box(purpose string, version byte) *Box {
	box := &Box{version: version}
	for _, key := range k.derive("box", purpose) {
		box.ciphers = append(box.ciphers, must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(key)))))
	}
	return box
}

// Seal encrypts plain under the newest key. The result opens only with the same context, which
// should say where the value is kept, so that it cannot be moved elsewhere.
func (b *Box) Seal(plain, context []byte) []byte {
	return b.AppendSealed(make([]byte, 0, len(plain)+Overhead), plain, context)
}

// AppendSealed is Seal into the caller's buffer, which must not hold plain.
func (b *Box) AppendSealed(dst, plain, context []byte) []byte {
	dst = append(dst, b.version)
	return b.ciphers[0].Seal(dst, nil, plain, b.bind(context))
}

// Open returns the plain text in fresh memory. It reports false for a value that is damaged, or
// was sealed for another purpose, version or context, or under a key that the ring lacks.
func (b *Box) Open(sealed, context []byte) ([]byte, bool) {
	return b.AppendOpened(nil, sealed, context)
}

// AppendOpened is Open into the caller's buffer, which must not hold sealed.
func (b *Box) AppendOpened(dst, sealed, context []byte) ([]byte, bool) {
	if len(sealed) < Overhead || sealed[0] != b.version {
		return nil, false
	}
	bound := b.bind(context)
	for _, aead := range b.ciphers {
		if plain, err := aead.Open(dst, nil, sealed[1:], bound); err == nil {
			return plain, true
		}
	}
	return nil, false
}

// IsCurrent reports whether a value opens under the newest key, and so will outlast the others.
func (b *Box) IsCurrent(sealed, context []byte) bool {
	newest := Box{version: b.version, ciphers: b.ciphers[:1]}
	_, opens := newest.Open(sealed, context)
	return opens
}

func (b *Box) bind(context []byte) []byte { return slices.Concat([]byte{b.version}, context) }

// MAC authenticates values of one purpose with HMAC-SHA-256. It is safe for concurrent use.
type MAC struct{ keys [][]byte }

// MAC returns the MAC for a purpose.
func (k *Keyring) MAC(purpose string) *MAC { return &MAC{k.derive("mac", purpose)} }

// Sum returns the 32-byte code of data under the newest key.
func (m *MAC) Sum(data []byte) []byte { return sum(m.keys[0], data) }

// Sums returns the code of data under each key, newest first: all the names under which something
// may have been filed.
func (m *MAC) Sums(data []byte) [][]byte {
	sums := make([][]byte, len(m.keys))
	for i, key := range m.keys {
		sums[i] = sum(key, data)
	}
	return sums
}

// Verify reports whether code is the Sum of data under any key.
func (m *MAC) Verify(data, code []byte) bool {
	return slices.ContainsFunc(m.keys, func(key []byte) bool { return hmac.Equal(sum(key, data), code) })
}

func sum(key, data []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(data)
	return h.Sum(nil)
}
