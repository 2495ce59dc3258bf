package xmlsec

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"fmt"

	"mod_shibgo/internal/xmldoc"
)

// Encrypter encrypts for one recipient.
type Encrypter struct {
	Key         crypto.PublicKey // an RSA key
	Certificate []byte           // DER, shown as a hint; optional
	Recipient   string           // the recipient's entityID; optional
	Cipher      string           // by default AES128GCM
	Transport   string           // by default RSAOAEP
	Digest, MGF string           // the hashes of the transport, by default SHA-1; only XML Encryption 1.1's form has an MGF
}

// Encrypt returns an EncryptedData element for one element, with a fresh key inside its KeyInfo.
func (e Encrypter) Encrypt(element []byte) ([]byte, error) {
	method, err := Policy{}.findCipher(cmp.Or(e.Cipher, AES128GCM))
	if err != nil {
		return nil, err
	}
	key := randomBytes(method.keyBytes)
	encryptedKey, err := e.wrap(key)
	if err != nil {
		return nil, err
	}
	sealed, err := method.seal(key, element)
	if err != nil {
		return nil, err
	}
	return []byte(`<xenc:EncryptedData xmlns:xenc="` + XEncNamespace + `" Type="` + XEncNamespace + `Element">` +
		methodElement("xenc:EncryptionMethod", method.uri, "") + `<ds:KeyInfo` + declareDSig + `>` + encryptedKey +
		`</ds:KeyInfo>` + cipherData(sealed) + `</xenc:EncryptedData>`), nil
}

// wrap returns the EncryptedKey element for a content key.
func (e Encrypter) wrap(key []byte) (string, error) {
	public, ok := e.Key.(*rsa.PublicKey)
	if !ok {
		return "", fmt.Errorf("%w: encryption needs an RSA key", ErrAlgorithm)
	}
	transport := cmp.Or(e.Transport, RSAOAEP)
	options, err := Policy{}.oaepHashes(transport, e.Digest, e.MGF)
	if err != nil {
		return "", err
	}
	wrapped, err := rsa.EncryptOAEPWithOptions(rand.Reader, public, key, options)
	if err != nil {
		return "", err
	}
	var parameters, recipient string
	if e.Digest != "" {
		parameters = methodElement("ds:DigestMethod", e.Digest, "")
	}
	if e.MGF != "" && transport == rsaOAEP11 {
		parameters += `<xenc11:MGF xmlns:xenc11="` + xenc11 + `" Algorithm="` + e.MGF + `"/>`
	}
	if e.Recipient != "" {
		recipient = ` Recipient="` + xmldoc.EscapeAttr(e.Recipient) + `"`
	}
	return `<xenc:EncryptedKey` + recipient + `>` + methodElement("xenc:EncryptionMethod", transport, parameters) +
		certificateKeyInfo(e.Certificate) + cipherData(wrapped) + `</xenc:EncryptedKey>`, nil
}

func cipherData(value []byte) string {
	return "<xenc:CipherData>" + binaryElement("xenc:CipherValue", value) + "</xenc:CipherData>"
}
