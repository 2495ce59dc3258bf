package metadata

import (
	"crypto"
	"sync"

	"mod_shibgo/internal/xmlsec"
)

// KeyUse is the use attribute of a KeyDescriptor.
type KeyUse uint8

// A key with no stated use serves both.
const (
	AnyUse KeyUse = iota
	Signing
	Encryption
)

// Key is a public key from a KeyDescriptor. A certificate in metadata only carries a key, so nothing else of it is kept.
type Key struct {
	Use KeyUse
	// SPKI is the DER SubjectPublicKeyInfo, as x509.MarshalPKIXPublicKey writes it.
	SPKI []byte
	// EncryptionMethods are the algorithms that the owner lists for this key, best first.
	EncryptionMethods []string

	once   sync.Once
	public crypto.PublicKey
}

// Public parses the key on first use. It returns nil for a key of a kind that we cannot read.
func (k *Key) Public() crypto.PublicKey {
	k.once.Do(func() {
		if public, err := xmlsec.ParsePublicKey(k.SPKI); err == nil {
			k.public = public
		}
	})
	return k.public
}

// SigningKeys returns the keys that may verify the role's messages.
func (r *Role) SigningKeys() []crypto.PublicKey { return r.publicKeys(Signing) }

// EncryptionKeys returns the keys to which messages for the role may be encrypted.
func (r *Role) EncryptionKeys() []crypto.PublicKey { return r.publicKeys(Encryption) }

func (r *Role) publicKeys(use KeyUse) []crypto.PublicKey {
	var keys []crypto.PublicKey
	for _, key := range r.Keys {
		if (key.Use == AnyUse || key.Use == use) && key.Public() != nil {
			keys = append(keys, key.Public())
		}
	}
	return keys
}
