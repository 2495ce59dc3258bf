package xmlsec

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"mod_shibgo/internal/xmldoc"
)

// Smaller RSA keys can be broken, and larger ones only make a verification slow.
const minRSABits, maxRSABits = 1024, 16384

// KeyInfoKeys returns the public keys in a ds:KeyInfo as PKIX DER, for ParsePublicKey. Of a chain in one X509Data only
// the end counts: an issuer's key is not the entity's. The error tells of an entry that cannot be read; the keys of the
// others are returned with it.
func KeyInfoKeys(keyInfo *xmldoc.Element) (keys [][]byte, unreadable error) {
	for _, e := range keyInfo.Children() {
		found, err := entryKeys(e)
		if err != nil {
			unreadable = cmp.Or(unreadable, fmt.Errorf("<%s>: %w", e.Name(), err))
		}
		keys = append(keys, found...)
	}
	return keys, unreadable
}

func entryKeys(e *xmldoc.Element) ([][]byte, error) {
	var key []byte
	var err error
	rsaValue, ecValue := e.Child(DSigNamespace, "RSAKeyValue"), e.Child(dsig11, "ECKeyValue")
	switch {
	case e.Is(DSigNamespace, "X509Data"):
		return x509DataKeys(e)
	case e.Is(dsig11, "DEREncodedKeyValue"):
		key, err = DecodeBase64(e.Text())
	case !e.Is(DSigNamespace, "KeyValue"):
		return nil, nil
	case rsaValue != nil:
		key, err = rsaKeyValue(rsaValue)
	case ecValue != nil:
		key, err = ecKeyValue(ecValue)
	default:
		err = errors.New("the key is neither an RSAKeyValue nor an ECKeyValue")
	}
	if err != nil {
		return nil, err
	}
	return [][]byte{key}, nil
}

func x509DataKeys(e *xmldoc.Element) (_ [][]byte, unreadable error) {
	var chain []certificate
	for _, element := range e.All(DSigNamespace, "X509Certificate") {
		der, err := DecodeBase64(element.Text())
		if err != nil {
			unreadable = errors.New("a certificate is not base64")
		} else if c, err := splitCertificate(der); err != nil {
			unreadable = err
		} else {
			chain = append(chain, c)
		}
	}
	return endKeys(chain), unreadable
}

// endKeys returns the keys of the certificates that issued none of the others.
func endKeys(chain []certificate) (keys [][]byte) {
	issuers := map[string]bool{}
	for _, c := range chain {
		if !bytes.Equal(c.issuer, c.subject) {
			issuers[string(c.issuer)] = true
		}
	}
	for _, c := range chain {
		if !issuers[string(c.subject)] {
			keys = append(keys, slices.Clone(c.key))
		}
	}
	return keys
}

func rsaKeyValue(e *xmldoc.Element) ([]byte, error) {
	modulus, badModulus := DecodeBase64(e.Child(DSigNamespace, "Modulus").Text())
	exponent, badExponent := DecodeBase64(e.Child(DSigNamespace, "Exponent").Text())
	n, power := new(big.Int).SetBytes(modulus), new(big.Int).SetBytes(exponent)
	if badModulus != nil || badExponent != nil || n.Sign() == 0 || power.Sign() == 0 || power.BitLen() > 31 {
		return nil, errors.New("the RSAKeyValue has no valid Modulus and Exponent")
	}
	return x509.MarshalPKIXPublicKey(&rsa.PublicKey{N: n, E: int(power.Int64())})
}

func ecKeyValue(e *xmldoc.Element) ([]byte, error) {
	var curve elliptic.Curve
	switch uri := e.Child(dsig11, "NamedCurve").Attr("URI"); uri {
	case "urn:oid:1.2.840.10045.3.1.7":
		curve = elliptic.P256()
	case "urn:oid:1.3.132.0.34":
		curve = elliptic.P384()
	case "urn:oid:1.3.132.0.35":
		curve = elliptic.P521()
	default:
		return nil, fmt.Errorf("the curve %.100q is not P-256, P-384 or P-521", uri)
	}
	point, err := DecodeBase64(e.Child(dsig11, "PublicKey").Text())
	if err != nil {
		return nil, err
	}
	key, err := ecdsa.ParseUncompressedPublicKey(curve, point)
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKIXPublicKey(key)
}

// certificate holds the DER of the only fields that we use.
type certificate struct{ issuer, subject, key cryptobyte.String }

// splitCertificate judges nothing but the outline. In SAML a certificate is only a wrapper for its key, and federations
// carry many that crypto/x509 refuses.
func splitCertificate(der cryptobyte.String) (c certificate, err error) {
	var whole, signed cryptobyte.String
	if !der.ReadASN1(&whole, asn1.SEQUENCE) || !whole.ReadASN1(&signed, asn1.SEQUENCE) ||
		!signed.SkipOptionalASN1(asn1.Tag(0).Constructed().ContextSpecific()) || // version
		!signed.SkipASN1(asn1.INTEGER) || !signed.SkipASN1(asn1.SEQUENCE) || // serial number, algorithm
		!signed.ReadASN1(&c.issuer, asn1.SEQUENCE) || !signed.SkipASN1(asn1.SEQUENCE) || // validity
		!signed.ReadASN1(&c.subject, asn1.SEQUENCE) || !signed.ReadASN1Element(&c.key, asn1.SEQUENCE) {
		return c, errors.New("the data is not an X.509 certificate, or is cut short")
	}
	return c, nil
}

// CertificateKey returns the public key of a DER certificate as PKIX DER, whatever its dates and other fields say.
func CertificateKey(der []byte) ([]byte, error) {
	c, err := splitCertificate(der)
	return slices.Clone(c.key), err
}

// ParsePublicKey returns the RSA or ECDSA key in PKIX DER.
func ParsePublicKey(der []byte) (crypto.PublicKey, error) {
	key, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		return nil, fmt.Errorf("the public key cannot be read: %w", err)
	}
	if err := checkKey(key); err != nil {
		return nil, err
	}
	return key, nil
}

func checkKey(key crypto.PublicKey) error {
	switch key := key.(type) {
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < minRSABits || bits > maxRSABits {
			return fmt.Errorf("the RSA key has %d bits, not %d to %d", bits, minRSABits, maxRSABits)
		}
	case *ecdsa.PublicKey:
	default:
		return fmt.Errorf("the key is neither RSA nor ECDSA, but %T", key)
	}
	return nil
}
