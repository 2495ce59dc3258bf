package xmlsec

import (
	"crypto"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/xmldoc"
)

func rollover() Decrypter { return Decrypter{Keys: []crypto.Signer{p256Key(), otherKey(), rsaKey()}} }

func wrapped(content string) string {
	return `<Wrapper xmlns:xenc="` + XEncNamespace + `"` + declareDSig + `>` + content + `</Wrapper>`
}

// encryptedData is written as the schema has it, apart from Encrypter.
func encryptedData(cipherURI, keyInfo, data string) string {
	return `<xenc:EncryptedData>` + methodElement("xenc:EncryptionMethod", cipherURI, "") + keyInfo + data + `</xenc:EncryptedData>`
}

func requireDecrypts(t *testing.T, content string) {
	e, err := rollover().decrypt(parse(t, wrapped(content)))
	require.NoError(t, err, content)
	require.Equal(t, meaning(parse(t, assertion)), meaning(e))
}

func TestCiphersAgainstXmlsec1(t *testing.T) {
	t.Parallel()
	for _, uri := range (Policy{}).Ciphers() {
		method, option := must(Policy{}.findCipher(uri)), "--aeskey"
		if method.family == desCBC {
			option = "--deskey"
		}
		key := randomBytes(method.keyBytes)
		theirs := output(t, wrapped(encryptedData(uri, "", cipherData(nil))), "xmlsec1", "--encrypt",
			option, tempFile(t, string(key)), "--binary-data", tempFile(t, assertion), "-")
		requireDecrypts(t, between(theirs, "<xenc:EncryptedData", "</xenc:EncryptedData>")+must(Encrypter{Key: rsaKey().Public()}.wrap(key)))

		ours := string(must(Encrypter{Key: rsaKey().Public(), Cipher: uri}.Encrypt([]byte(assertion))))
		requireDecrypts(t, ours)
		assert.Contains(t, output(t, wrapped(ours), "xmlsec1", "--decrypt", "--privkey-pem", keyFile(t, rsaKey()), "-"), assertion)
	}
}

func TestEveryOAEPPairingAgainstOpenSSL(t *testing.T) {
	t.Parallel()
	key, file := randomBytes(16), keyFile(t, rsaKey())
	data := cipherData(must(must(Policy{}.findCipher(AES128GCM)).seal(key, []byte(assertion))))
	hashName := func(uri string) string { return uri[strings.LastIndex(uri, "sha"):] }
	for _, digestURI := range (Policy{}).Digests() {
		for _, mgfURI := range append(Policy{}.list(mgf1), "") {
			transport, mask, parameters := RSAOAEP, "sha1", binaryElement("xenc:OAEPparams", []byte("label"))+methodElement("ds:DigestMethod", digestURI, "")
			if mgfURI != "" {
				transport, mask, parameters = rsaOAEP11, hashName(mgfURI), parameters+`<MGF xmlns="`+xenc11+`" Algorithm="`+mgfURI+`"/>`
			}
			value := output(t, string(key), "openssl", "pkeyutl", "-encrypt", "-inkey", file, "-pkeyopt", "rsa_padding_mode:oaep",
				"-pkeyopt", "rsa_oaep_md:"+hashName(digestURI), "-pkeyopt", "rsa_mgf1_md:"+mask, "-pkeyopt", "rsa_oaep_label:"+hex.EncodeToString([]byte("label")))
			requireDecrypts(t, encryptedData(AES128GCM, `<ds:KeyInfo><xenc:EncryptedKey>`+
				methodElement("xenc:EncryptionMethod", transport, parameters)+cipherData([]byte(value))+`</xenc:EncryptedKey></ds:KeyInfo>`, data))
			requireDecrypts(t, string(must(Encrypter{Key: rsaKey().Public(), Transport: transport, Digest: digestURI, MGF: mgfURI}.Encrypt([]byte(assertion)))))
		}
	}
}

func TestHintsOnlyOrderTheKeys(t *testing.T) {
	first := func(d Decrypter, encrypters ...Encrypter) (crypto.PublicKey, int) {
		var content string
		for _, e := range encrypters {
			content += must(e.wrap(randomBytes(16)))
		}
		keys := parse(t, wrapped(content)).Children()
		a := must(d.plan(keys))[0]
		return a.key.Public(), slices.IndexFunc(keys, func(e *xmldoc.Element) bool { return slices.Equal(must(cipherValue(e)), a.wrapped) })
	}
	ours := rsaKey().Public()
	key, index := first(rollover(), Encrypter{Key: ours}, Encrypter{Key: ours, Certificate: expiredCertificate(rsaKey(), "sp", "sp")})
	assert.Equal(t, ours, key)
	assert.Equal(t, 1, index)
	_, index = first(Decrypter{Keys: rollover().Keys, Recipient: "us"}, Encrypter{Key: ours, Recipient: "them"}, Encrypter{Key: ours, Recipient: "us"})
	assert.Equal(t, 1, index)

	misleading := Encrypter{Key: ours, Recipient: "them", Certificate: expiredCertificate(otherKey(), "sp", "sp")}
	requireDecrypts(t, string(must(misleading.Encrypt([]byte(assertion)))))
}

func TestDecryptionFailsWithOneError(t *testing.T) {
	const cbc = XEncNamespace + "aes128-cbc"
	key := randomBytes(16)
	encryptedKey := must(Encrypter{Key: rsaKey().Public()}.wrap(key))
	seal := func(uri, plain string) []byte { return must(must(Policy{}.findCipher(uri)).seal(key, []byte(plain))) }
	message := func(uri string, sealed []byte) string {
		return encryptedData(uri, "", cipherData(sealed)) + encryptedKey
	}
	flipped := func(sealed []byte, fromEnd int) []byte { sealed[len(sealed)-fromEnd] ^= 0x80; return sealed }
	good := message(AES128GCM, seal(AES128GCM, assertion))
	requireDecrypts(t, good+strings.Repeat(encryptedKey, maxEncryptedKeys-1))

	for content, detail := range map[string]string{
		"":          "0 EncryptedData",
		good + good: "2 EncryptedData",
		replaced(t, good, "<xenc:EncryptedData", `<xenc:EncryptedData xmlns:xenc="urn:other"`):                "0 EncryptedData",
		replaced(t, good, "<xenc:EncryptedData", `<xenc:EncryptedData Type="urn:other"`):                      "Type",
		replaced(t, good, encryptedKey, ""):                                                                   "0 EncryptedKey",
		good + strings.Repeat(encryptedKey, maxEncryptedKeys):                                                 "9 EncryptedKey",
		replaced(t, good, RSAOAEP, XEncNamespace+"rsa-1_5"):                                                   "rsa-1_5",
		replaced(t, good, "aes128", "aes256"):                                                                 "needs 32",
		replaced(t, good, encryptedKey, must(Encrypter{Key: lazyRSA("third")().Public()}.wrap(key))):          "none of our keys",
		encryptedData(cbc, "", `<xenc:CipherData><xenc:CipherReference URI="absent.bin"/></xenc:CipherData>`): "no CipherValue",
		message(AES128GCM, flipped(seal(AES128GCM, assertion), 1)):                                            "authentication failed",
		message(AES128GCM, make([]byte, 5)):                                                                   "authentication failed",
		message(cbc, make([]byte, 16)):                                                                        "whole blocks",
		message(cbc, make([]byte, 33)):                                                                        "whole blocks",
		message(cbc, flipped(seal(cbc, assertion), 17)):                                                       "padding",
		message(cbc, seal(cbc, "secret")):                                                                     "not one well-formed element",
		message(cbc, seal(cbc, assertion+assertion)):                                                          "not one well-formed element",
		message(cbc, seal(cbc, "<!DOCTYPE a>"+assertion)):                                                     "not one well-formed element",
	} {
		_, err := rollover().Decrypt(parse(t, wrapped(content)))
		var failure *DecryptError
		require.ErrorAs(t, err, &failure, detail)
		assert.Contains(t, failure.Detail, detail)
		assert.NotContains(t, failure.Detail, "secret")
		assert.EqualError(t, err, "the encrypted content could not be decrypted")
		assert.NoError(t, errors.Unwrap(err))
	}
	for _, uri := range []string{AES128GCM, RSAOAEP} {
		_, err := Decrypter{Keys: rollover().Keys, Policy: Policy{Excluded: []string{uri}}}.decrypt(parse(t, wrapped(good)))
		assert.ErrorIs(t, err, ErrAlgorithm)
	}
}

func TestNoncesAreFresh(t *testing.T) {
	for _, uri := range (Policy{}).Ciphers() {
		method := must(Policy{}.findCipher(uri))
		key := randomBytes(method.keyBytes)
		assert.NotEqual(t, must(method.seal(key, nil)), must(method.seal(key, nil)), uri)
	}
}

// FuzzDecrypt adds a valid EncryptedKey to its input, so that any ciphertext reaches the cipher.
func FuzzDecrypt(f *testing.F) {
	key := []byte(strings.Repeat("k", 16))
	e := Encrypter{Key: rsaKey().Public(), Certificate: expiredCertificate(rsaKey(), "sp", "sp"), Transport: rsaOAEP11, Digest: SHA256}
	encryptedKey := must(e.wrap(key))
	for _, uri := range []string{AES128GCM, XEncNamespace + "aes128-cbc"} {
		f.Add(encryptedData(uri, "<ds:KeyInfo>"+encryptedKey+"</ds:KeyInfo>", cipherData(must(must(Policy{}.findCipher(uri)).seal(key, []byte(assertion))))))
	}
	f.Fuzz(func(t *testing.T, content string) {
		wrapper, _ := xmldoc.Parse([]byte(wrapped(content+encryptedKey)), xmldoc.MessageLimits())
		if e, err := rollover().Decrypt(wrapper); e == nil {
			require.IsType(t, &DecryptError{}, err)
		}
	})
}
