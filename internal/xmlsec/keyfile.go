package xmlsec

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"slices"
	"strings"

	"github.com/youmark/pkcs8"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"mod_shibgo/internal/charset"
	"mod_shibgo/internal/diag"
)

// The PEM labels that matter. All kinds of private key end in privateLabel.
const (
	certificateLabel = "CERTIFICATE"
	publicLabel      = "PUBLIC KEY"
	privateLabel     = "PRIVATE KEY"
	encryptedLabel   = "ENCRYPTED PRIVATE KEY"
)

// ParsePrivateKey reads the one RSA or ECDSA private key in a file: PEM or DER; PKCS#1, PKCS#8 or SEC 1; with a
// password or not. Its errors, like those of the other file readers, are *diag.Fault.
func ParsePrivateKey(file []byte, password string) (crypto.Signer, error) {
	blocks, err := readBlocks(file, privateLabel)
	if err != nil {
		return nil, err
	}
	if len(blocks) > 1 {
		return nil, diag.Faultf("put each key in a file of its own", "the file holds %d private keys", len(blocks))
	}
	key, err := openPrivateKey(blocks[0], password)
	if err != nil {
		return nil, err
	}
	signer, ok := key.(crypto.Signer)
	if ok {
		key = signer.Public()
	}
	if err := checkKey(key); err != nil {
		return nil, diag.Faultf("make a new key with shibgo keygen", "%w", err)
	}
	return signer, nil
}

func openPrivateKey(block *pem.Block, password string) (any, error) {
	if block.Type != encryptedLabel && block.Headers["DEK-Info"] == "" {
		key, err := parsePlainKey(block.Bytes)
		if err != nil {
			return nil, diag.Faultf("use an RSA or ECDSA key in PKCS#1, PKCS#8 or SEC 1 form", "the %s cannot be read: %w", block.Type, err)
		}
		return key, nil
	}
	if password == "" {
		return nil, diag.Faultf("set password on the CredentialResolver", "the private key is protected by a password, and none is given")
	}
	key, err := decryptPrivateKey(block, []byte(password))
	if err != nil {
		return nil, diag.Faultf("check the password; if it is right, convert the key: openssl pkcs8 -topk8 -v2 aes256 -in FILE",
			"the password is wrong, or the private key is protected in a way that is not supported (%w)", err)
	}
	return key, nil
}

func decryptPrivateKey(block *pem.Block, password []byte) (key any, err error) {
	if block.Type == encryptedLabel {
		// The library panics on an IV or a ciphertext of the wrong length.
		defer func() {
			if recover() != nil {
				err = errors.New("the encrypted key is damaged")
			}
		}()
		return pkcs8.ParsePKCS8PrivateKey(block.Bytes, password)
	}
	//lint:ignore SA1019 Sites have keys in this form, and its weakness needs an attacker who can submit files.
	der, err := x509.DecryptPEMBlock(block, password)
	if err != nil {
		return nil, err
	}
	return parsePlainKey(der)
}

// parsePlainKey goes by the content, since labels are often edited by hand.
func parsePlainKey(der []byte) (any, error) {
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	return x509.ParsePKCS8PrivateKey(der)
}

// ParseCertificates returns the DER of each certificate in a PEM or DER file, in order. There is at least one.
func ParseCertificates(file []byte) ([][]byte, error) {
	blocks, err := readBlocks(file, certificateLabel)
	var certificates [][]byte
	for i, block := range blocks {
		c, err := splitCertificate(block.Bytes)
		if err != nil {
			return nil, diag.Faultf(copyAgain, "certificate %d: %w", i+1, err)
		}
		certificates = append(certificates, c.whole)
	}
	return certificates, err
}

// ParsePublicKeys returns the key of each certificate and bare public key in a PEM or DER file. There is at least one.
func ParsePublicKeys(file []byte) ([]crypto.PublicKey, error) {
	blocks, err := readBlocks(file, certificateLabel, publicLabel)
	var keys []crypto.PublicKey
	for _, block := range blocks {
		key, err := blockPublicKey(block)
		if err != nil {
			return nil, diag.Faultf("use a whole certificate or public key, for RSA or ECDSA", "%s: %w", block.Type, err)
		}
		keys = append(keys, key)
	}
	return keys, err
}

func blockPublicKey(block *pem.Block) (crypto.PublicKey, error) {
	if key, err := x509.ParsePKCS1PublicKey(block.Bytes); err == nil {
		return key, checkKey(key)
	}
	if strings.HasSuffix(block.Type, publicLabel) {
		return ParsePublicKey(block.Bytes)
	}
	der, err := CertificateKey(block.Bytes)
	if err != nil {
		return nil, err
	}
	return ParsePublicKey(der)
}

const copyAgain = "copy the file again from its source"

// readBlocks returns the blocks whose label ends in one of those wanted, or else says what the file holds.
func readBlocks(file []byte, wanted ...string) ([]*pem.Block, error) {
	blocks, err := decodeFile(file)
	if err != nil {
		return nil, err
	}
	var matching []*pem.Block
	for _, block := range blocks {
		if slices.ContainsFunc(wanted, func(label string) bool { return strings.HasSuffix(block.Type, label) }) {
			matching = append(matching, block)
		}
	}
	if len(matching) == 0 {
		return nil, diag.Faultf("check that the paths of key and certificate are not swapped",
			"the file holds a %s, but no %s", blocks[0].Type, strings.Join(wanted, " or "))
	}
	return matching, nil
}

// decodeFile returns at least one block. DER, and base64 without PEM's lines, get the label that their outline suggests.
func decodeFile(file []byte) ([]*pem.Block, error) {
	if label := derLabel(file); label != "" {
		return labelled(label, file)
	}
	decoded, err := charset.Decode(file)
	if err != nil {
		return nil, diag.Faultf("save the file as PEM text in ASCII or UTF-8", "the file is neither DER nor text: %w", err)
	}
	text := tidyPEM(string(decoded))
	var blocks []*pem.Block
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block)
	}
	switch {
	case len(blocks) < bytes.Count(text, []byte("-----BEGIN ")):
		return nil, diag.Faultf(copyAgain, "a PEM block is damaged or cut short")
	case len(blocks) > 0:
		return blocks, nil
	case len(bytes.TrimSpace(text)) == 0:
		return nil, diag.Faultf(copyAgain, "the file is empty")
	}
	if der, err := DecodeBase64(string(text)); err == nil && derLabel(der) != "" {
		return labelled(derLabel(der), der)
	}
	return nil, diag.Faultf("a PEM file has a line that starts with -----BEGIN", "the file is neither PEM nor whole DER")
}

// tidyPEM undoes what editors and cat do to PEM: other line ends, indentation, and files joined with a byte order mark
// or no line break between them.
func tidyPEM(text string) []byte {
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\uFEFF", "\n", "----------", "-----\n-----").Replace(text)
	var tidy []byte
	for line := range strings.Lines(text) {
		tidy = append(append(tidy, strings.TrimSpace(line)...), '\n')
	}
	return tidy
}

const pkcs12Label = "PKCS12"

func labelled(label string, der []byte) ([]*pem.Block, error) {
	if label == pkcs12Label {
		return nil, diag.Faultf("convert it to PEM: openssl pkcs12 -nodes -in FILE", "the file is PKCS#12, which is not supported")
	}
	return []*pem.Block{{Type: label, Bytes: der}}, nil
}

// derLabel tells the DER structures apart by their first two fields. It returns "" for anything else.
func derLabel(der cryptobyte.String) string {
	var fields cryptobyte.String
	var version int
	switch {
	case !der.ReadASN1(&fields, asn1.SEQUENCE) || len(bytes.TrimSpace(der)) > 0:
	case fields.PeekASN1Tag(asn1.INTEGER):
		if fields.ReadASN1Integer(&version) && version == 3 {
			return pkcs12Label
		}
		return privateLabel
	case !fields.SkipASN1(asn1.SEQUENCE):
	case fields.PeekASN1Tag(asn1.SEQUENCE):
		return certificateLabel
	case fields.PeekASN1Tag(asn1.BIT_STRING):
		return publicLabel
	case fields.PeekASN1Tag(asn1.OCTET_STRING):
		return encryptedLabel
	}
	return ""
}
