package config

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmlsec"
)

const expiryWarning = 30 * 24 * time.Hour

func (l *loader) credentials(parent *node) (all []*Credential) {
	for _, n := range parent.children("CredentialResolver") {
		switch kind := n.required("type"); kind {
		case "Chaining":
			all = append(all, l.credentials(n)...)
		case "File", "":
			all = append(all, l.credential(n))
		default:
			n.unknownType(kind, "File", "Chaining")
		}
	}
	return all
}

// legacyCredentials reads 1.3's <CredentialsProvider>.
func (l *loader) legacyCredentials(provider *node) (all []*Credential) {
	provider.str("type") // there is only one
	root, named := l.external(provider)
	if !named {
		root = provider.child("Credentials")
	}
	for _, n := range root.children("FileResolver") {
		all = append(all, l.credential(n))
	}
	return all
}

func (l *loader) credential(n *node) *Credential {
	use := n.str("use")
	c := &Credential{Pos: n.pos, Signing: use == "" || use == "signing" || use == "TLS", Encryption: use == "" || use == "encryption", Names: n.list("keyName", "Id")}
	if !c.Signing && !c.Encryption {
		n.reportAttr(diag.Error, "use", "write signing or encryption, or leave it out for both", "use=%q is unknown", use)
	}
	key, certificate := n.child("Key"), n.child("Certificate")
	for _, part := range []*node{n, key, certificate} {
		part.ignoreAttrs(diag.Info, "the format is recognized, and the file is read when httpd starts or reloads", "format", "reloadChanges", "extractNames")
	}
	for _, name := range key.children("Name") {
		c.Names = append(c.Names, name.text())
	}
	for _, extra := range slices.Concat(certificate.children("CAPath"), n.children("CRL")) {
		extra.ignore(diag.Info, "only our own certificate is published")
	}

	keyFile, certificateFile := n.str("key")+key.child("Path").text(), n.str("certificate")+certificate.child("Path").text()
	password := n.raw("password") + key.raw("password") + certificate.raw("password")
	if keyFile == "" && certificateFile == "" {
		n.errorf("`shibgo keygen` makes a pair", "%s needs the attributes key and certificate", n)
	}
	if content, ok := l.optionalFile(n, keyFile); ok {
		c.Key = sync.OnceValues(func() (crypto.Signer, error) {
			signer, err := xmlsec.ParsePrivateKey(content, password)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", keyFile, err)
			}
			return signer, nil
		})
	}
	if content, ok := l.optionalFile(n, certificateFile); ok {
		c.readCertificate(n, certificateFile, content)
	}
	return c
}

func (l *loader) optionalFile(from *node, name string) ([]byte, bool) {
	if name == "" {
		return nil, false
	}
	return l.file(from, name)
}

func (c *Credential) readCertificate(n *node, name string, content []byte) {
	chain, err := xmlsec.ParseCertificates(content)
	if err != nil {
		n.fail(fmt.Errorf("%s: %w", name, err))
		return
	}
	c.Certificate = chain[0]
	if parsed, err := x509.ParseCertificate(c.Certificate); err == nil {
		c.Names = append(append(c.Names, parsed.Subject.CommonName), parsed.DNSNames...)
	}
}

// CheckCredentials parses every private key, which workers put off until they need it, and
// reports keys that do not fit their certificate, weak keys and certificates about to expire.
func (c *Config) CheckCredentials(now time.Time) (messages []diag.Message) {
	var seen []*Credential
	for _, app := range c.Applications {
		for _, credential := range app.Credentials {
			if !slices.Contains(seen, credential) {
				seen = append(seen, credential)
				messages = append(messages, credential.check(now)...)
			}
		}
	}
	return messages
}

func (c *Credential) check(now time.Time) (messages []diag.Message) {
	report := func(level diag.Level, fix, format string, args ...any) {
		messages = append(messages, diag.Message{Level: level, Pos: c.Pos, Text: fmt.Sprintf(format, args...), Fix: fix})
	}
	const rollOver = "make a new pair with `shibgo keygen`, and keep both until every IdP has the new metadata"
	if parsed, err := x509.ParseCertificate(c.Certificate); err == nil && parsed.NotAfter.Sub(now) < expiryWarning {
		verb := "expires"
		if parsed.NotAfter.Before(now) {
			verb = "expired"
		}
		report(diag.Warning, rollOver, "the certificate %s on %s; some IdPs refuse an expired one", verb, parsed.NotAfter.Format(time.DateOnly))
	}
	if c.Key == nil {
		return messages
	}
	key, err := c.Key()
	if err != nil {
		report(diag.Error, diag.FixOf(err), "%v", err)
		return messages
	}
	if public, ok := key.Public().(*rsa.PublicKey); ok && public.N.BitLen() < 2048 {
		report(diag.Warning, rollOver, "the RSA key has only %d bits", public.N.BitLen())
	}
	if c.Certificate != nil && !certifies(c.Certificate, key) {
		report(diag.Error, "name the two files that were made together", "the certificate (%s) is not that of the private key", strings.Join(c.Names, ", "))
	}
	return messages
}

func certifies(certificate []byte, key crypto.Signer) bool {
	certified, err := xmlsec.CertificateKey(certificate)
	own, ownErr := x509.MarshalPKIXPublicKey(key.Public())
	return err == nil && ownErr == nil && bytes.Equal(certified, own)
}
