// Package testidp is a scripted identity provider for tests, the soak driver and benchmarks.
// It is a library, not a server, and the shipped module never imports it. Its values do not
// change after they are made, so they are safe for concurrent use.
package testidp

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"strings"
	"time"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testkey"
	"mod_shibgo/internal/xmlsec"
)

// Key is a private key with a self-signed certificate. It serves a service provider as well.
type Key struct {
	Private     crypto.Signer
	Certificate []byte // DER
}

// NewRSAKey makes a 2048-bit key, which takes a tenth of a second or so: share it between tests.
func NewRSAKey() Key { return certify(must(rsa.GenerateKey(rand.Reader, 2048))) }

// NewECKey makes a P-256 key, which is quick to make and to sign with, but cannot decrypt.
func NewECKey() Key { return certify(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))) }

// FixedRSAKey and FixedECKey are the same in every process, as the keys of a fuzz target must be.
func FixedRSAKey(name string) Key { return certify(testkey.RSA(name)) }
func FixedECKey(name string) Key  { return certify(testkey.EC(name)) }

func certify(private crypto.Signer) Key {
	now := time.Now()
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "test"}, NotBefore: now.Add(-time.Hour), NotAfter: now.AddDate(10, 0, 0)}
	return Key{private, must(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))}
}

// must is for calls that fail only if this package is wrong.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// PrivatePEM returns the content of a key file.
func (k Key) PrivatePEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(k.Private))}))
}

// CertificatePEM returns the content of a certificate file.
func (k Key) CertificatePEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.Certificate}))
}

// Signer signs with the key and the default algorithms.
func (k Key) Signer() *xmlsec.Signer {
	return &xmlsec.Signer{Key: k.Private, Certificate: k.Certificate}
}

// Encrypter encrypts for the key with the default algorithms.
func (k Key) Encrypter() *xmlsec.Encrypter {
	return &xmlsec.Encrypter{Key: k.Private.Public(), Certificate: k.Certificate}
}

// IdP is one identity provider.
type IdP struct {
	EntityID string
	// URL is where its endpoints begin: /sso, /slo, /shib1 and /wsfed.
	URL string
	// Scope is the domain of its users' scoped attributes.
	Scope string
	// Keys are all published, and the first signs.
	Keys []Key
	// BackChannel, unless empty, is where its SOAP endpoints begin: /artifact, /artifact1 and /logout.
	BackChannel string
}

// New returns the identity provider https://HOST/idp for the scope example.org. With no keys it makes an ECDSA one.
func New(host string, keys ...Key) *IdP {
	if len(keys) == 0 {
		keys = []Key{NewECKey()}
	}
	return &IdP{EntityID: "https://" + host + "/idp", URL: "https://" + host, Scope: "example.org", Keys: keys}
}

// Metadata returns an EntityDescriptor for all three protocols, without an XML declaration, so that it can join an aggregate.
func (p *IdP) Metadata() string {
	role := p.scopeAndKeys() + p.backChannelServices()
	for _, e := range [][3]string{
		{"SingleLogoutService", saml.BindingRedirect, "/slo"},
		{"SingleLogoutService", saml.BindingPOST, "/slo"},
		{"SingleSignOnService", saml.BindingRedirect, "/sso"},
		{"SingleSignOnService", saml.BindingPOST, "/sso"},
		{"SingleSignOnService", saml.BindingSimpleSign, "/sso"},
		{"SingleSignOnService", saml.BindingShib1Request, "/shib1"},
		{"SingleSignOnService", saml.BindingWSFed, "/wsfed"},
	} {
		role += tag(e[0], "", "Binding", e[1], "Location", p.URL+e[2])
	}
	protocols := strings.Join([]string{saml.ProtocolSAML2, saml.ProtocolSAML11, saml.ProtocolShib1, saml.ProtocolWSFed}, " ")
	return tag("EntityDescriptor", tag("IDPSSODescriptor", role, "protocolSupportEnumeration", protocols),
		"xmlns", saml.NSMetadata, "entityID", p.EntityID)
}

func (p *IdP) scopeAndKeys() string {
	role := tag("Extensions", tag("Scope", text(p.Scope), "xmlns", "urn:mace:shibboleth:metadata:1.0", "regexp", "false"))
	for _, key := range p.Keys {
		certificate := tag("X509Data", tag("X509Certificate", base64.StdEncoding.EncodeToString(key.Certificate)))
		role += tag("KeyDescriptor", tag("KeyInfo", certificate, "xmlns", xmlsec.DSigNamespace))
	}
	return role
}
