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

// KeyInfoKeys returns the public keys in a ds:KeyInfo as PKIX DER, for ParsePublicKey. An X509Data gives one key, that
// at the end of its chain: an issuer's key is not the entity's. The error tells of an entry that cannot be read; the
// keys of the others are returned with it.
func KeyInfoKeys(keyInfo *xmldoc.Element) (keys [][]byte, unreadable error) {
	var chains [][]certificate
	for _, e := range keyInfo.Children() {
		var key []byte
		var chain []certificate
		var err error
		switch {
		case e.Is(DSigNamespace, "X509Data"):
			chain, err = x509Chain(e)
			chains = append(chains, chain)
		case e.Is(DSigNamespace, "KeyValue"):
			key, err = keyValue(e)
		case e.Is(dsig11, "DEREncodedKeyValue"):
			key, err = DecodeBase64(e.Text())
		}
		if err != nil {
			unreadable = cmp.Or(unreadable, fmt.Errorf("<%s>: %w", e.Name(), err))
		} else if len(key) > 0 {
			keys = append(keys, key)
		}
	}
	return append(keys, endKeys(chains)...), unreadable
}

// x509Chain returns all certificates or none: without the one that is unreadable, its issuer would pass for the end.
func x509Chain(e *xmldoc.Element) (chain []certificate, _ error) {
	for _, element := range e.All(DSigNamespace, "X509Certificate") {
		der, err := DecodeBase64(element.Text())
		if err != nil {
			return nil, errors.New("a certificate is not base64")
		}
		c, err := splitCertificate(der)
		if err != nil {
			return nil, err
		}
		chain = append(chain, c)
	}
	return chain, nil
}

// endKeys returns from each chain the key of the first certificate that issued none of the others.
func endKeys(chains [][]certificate) (keys [][]byte) {
	issuers := map[string]bool{}
	for _, c := range slices.Concat(chains...) {
		if !bytes.Equal(c.issuer, c.subject) {
			issuers[string(c.issuer)] = true
		}
	}
	for _, chain := range chains {
		if i := slices.IndexFunc(chain, func(c certificate) bool { return !issuers[string(c.subject)] }); i >= 0 {
			keys = append(keys, slices.Clone(chain[i].key))
		}
	}
	return keys
}

func keyValue(e *xmldoc.Element) ([]byte, error) {
	if value := e.Child(DSigNamespace, "RSAKeyValue"); value != nil {
		return rsaKeyValue(value)
	}
	if value := e.Child(dsig11, "ECKeyValue"); value != nil {
		return ecKeyValue(value)
	}
	return nil, errors.New("the key is neither an RSAKeyValue nor an ECKeyValue")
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
type certificate struct{ whole, issuer, subject, key cryptobyte.String }

// splitCertificate judges nothing but the outline. In SAML a certificate is only a wrapper for its key, and federations
// carry many that crypto/x509 refuses.
func splitCertificate(der cryptobyte.String) (c certificate, err error) {
	var fields, signed cryptobyte.String
	rest := der
	if !rest.ReadASN1(&fields, asn1.SEQUENCE) || !fields.ReadASN1(&signed, asn1.SEQUENCE) ||
		!signed.SkipOptionalASN1(asn1.Tag(0).Constructed().ContextSpecific()) || // version
		!signed.SkipASN1(asn1.INTEGER) || !signed.SkipASN1(asn1.SEQUENCE) || // serial number, algorithm
		!signed.ReadASN1(&c.issuer, asn1.SEQUENCE) || !signed.SkipASN1(asn1.SEQUENCE) || // validity
		!signed.ReadASN1(&c.subject, asn1.SEQUENCE) || !signed.ReadASN1Element(&c.key, asn1.SEQUENCE) {
		return c, errors.New("the data is not an X.509 certificate, or is cut short")
	}
	c.whole = der[:len(der)-len(rest)] // OpenSSL's TRUSTED CERTIFICATE has more behind it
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
		// OpenSSL also takes RSA keys whose algorithm lacks its NULL parameter or is RSASSA-PSS.
		bare, notRSA := x509.ParsePKCS1PublicKey(keyBits(der))
		if notRSA != nil {
			return nil, fmt.Errorf("the public key cannot be read: %w", err)
		}
		key = bare
	}
	if err := checkKey(key); err != nil {
		return nil, err
	}
	return key, nil
}

// keyBits returns the key inside PKIX DER, or nil.
func keyBits(der cryptobyte.String) (bits []byte) {
	var fields cryptobyte.String
	if der.ReadASN1(&fields, asn1.SEQUENCE) && fields.SkipASN1(asn1.SEQUENCE) && fields.ReadASN1BitStringAsBytes(&bits) {
		return bits
	}
	return nil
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
