package config

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"mod_shibgo/internal/config/external"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmlsec"
)

const expiryWarning = 30 * 24 * time.Hour

// credentialsOver returns an application's own key pairs, or else those that it inherits.
func (l *loader) credentialsOver(app *xmlconf.Node, inherited []*Credential) []*Credential {
	return orInherited(l.credentials(app), inherited)
}

// credentials reads an application's key pairs. A key for TLS signs only if no other can.
func (l *loader) credentials(parent *xmlconf.Node) []*Credential {
	var usual, forTLS []*Credential
	for _, n := range xmlconf.WorkingPlugIns(parent, "CredentialResolver") {
		switch kind := n.Str("type"); {
		case kind == "Dummy":
			n.Ignore(diag.Info, "it holds no key")
		case kind != "File":
			n.LeftOut(kind, "File", "Chaining")
		case n.Str("use") == "TLS":
			forTLS = append(forTLS, l.credential(n)...)
		default:
			usual = append(usual, l.credential(n)...)
		}
	}
	return append(usual, forTLS...)
}

// legacyCredentials reads 1.3's <CredentialsProvider>.
func (l *loader) legacyCredentials(provider *xmlconf.Node) (all []*Credential) {
	provider.Str("type") // there is only one
	root, named := external.Root(provider)
	if !named {
		root = provider.Child("Credentials")
	}
	for _, n := range root.Children("FileResolver") {
		all = append(all, l.credential(n)...)
	}
	return all
}

// credential returns a list of the one pair, or an empty one if n names no file.
func (l *loader) credential(n *xmlconf.Node) []*Credential {
	c := &Credential{Pos: n.Pos, Names: n.List("keyName", "Id"), Turn: readTurn(n), Path: pathOf(n)}
	c.readUse(n)
	key, certificate := n.Child("Key"), n.Child("Certificate")
	xmlconf.TolerateUnknown(n, key, certificate)
	n.IgnoreAttrs(diag.Info, "our certificate is always sent and published whole", "keyInfoMask")
	for _, part := range []*xmlconf.Node{n, key, certificate} {
		part.IgnoreAttrs(diag.Info, "the format is recognized, and the file is read when the server starts or reloads", "format", "reloadChanges", "extractNames")
	}
	for _, name := range key.Children("Name") {
		c.Names = append(c.Names, name.Text())
	}
	for _, crl := range n.Children("CRL") {
		crl.Ignore(diag.Info, "only our own certificate is published")
	}

	keyFile, certificateFile := ownFile(n, "key", key), ownFile(n, "certificate", certificate)
	if keyFile == "" && certificateFile == "" {
		n.Warnf("`shibgo keygen` makes a pair", "%s is ignored: it needs the attributes key and certificate", n)
		return nil
	}
	// One password often serves both, and is then written only once.
	shared, forKey, forCertificate := n.Raw("password"), key.Raw("password"), certificate.Raw("password")
	if content, ok := l.optionalFile(n, keyFile); ok {
		c.KeyFile = l.Path(keyFile)
		c.Key = l.keyReader(lockedFile{keyFile, cmp.Or(forKey, shared, forCertificate)}, content)
	}
	if content, ok := l.optionalFile(n, certificateFile); ok {
		read := l.certificate(lockedFile{certificateFile, cmp.Or(forCertificate, shared, forKey)}, content)
		if read.err != nil {
			n.Fail(read.err)
		}
		c.Certificate, c.Names = read.der, append(c.Names, read.names...)
	}
	return []*Credential{c}
}

func (c *Credential) readUse(n *xmlconf.Node) {
	switch use := n.Str("use"); use {
	case "signing", "TLS":
		c.Signing, c.ForTLS = true, use == "TLS"
	case "encryption":
		c.Encryption = true
	case "":
		c.Signing, c.Encryption = true, true
	default:
		c.Signing, c.Encryption = true, true
		n.ReportAttr(diag.Warning, "use", "write signing or encryption, or leave it out",
			"use=%q is unknown, so the key is used for both", use)
	}
}

// ownFile returns the file that an attribute names, or else the first that the element does.
func ownFile(resolver *xmlconf.Node, attribute string, element *xmlconf.Node) string {
	name := resolver.Str(attribute)
	for _, place := range slices.Concat(element.Children("Path"), element.Children("CAPath", "URL")) {
		switch {
		case name != "":
			place.Ignore(diag.Info, "only our own "+attribute+" is used, which is "+name)
		case place.Name == "URL":
			xmlconf.RefuseURL(place)
		default:
			name = place.PathText()
		}
	}
	return name
}

// A lockedFile is a key file with the password, if any, that is to open it.
type lockedFile struct{ name, password string }

// keyReader parses a key only once, however many applications name it.
func (l *loader) keyReader(file lockedFile, content []byte) func() (crypto.Signer, error) {
	if known := l.keys[file]; known != nil {
		return known
	}
	l.keys[file] = sync.OnceValues(func() (crypto.Signer, error) {
		signer, err := xmlsec.ParsePrivateKey(content, file.password)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.name, err)
		}
		return signer, nil
	})
	return l.keys[file]
}

func (l *loader) optionalFile(from *xmlconf.Node, name string) ([]byte, bool) {
	if name == "" {
		return nil, false
	}
	return l.KeyFile(from, name)
}

// An ownCertificate is the first in a file, or why there is none.
type ownCertificate struct {
	der   []byte
	names []string
	err   error
}

// certificate reads a file only once, however many applications name it.
func (l *loader) certificate(file lockedFile, content []byte) ownCertificate {
	read, known := l.certificates[file]
	if !known {
		read = readCertificate(file, content)
		l.certificates[file] = read
	}
	return read
}

func readCertificate(file lockedFile, content []byte) ownCertificate {
	var chain [][]byte
	content, err := xmlsec.UnlockCertificates(content, file.password)
	if err == nil {
		chain, err = xmlsec.ParseCertificates(content)
	}
	if err != nil {
		return ownCertificate{err: fmt.Errorf("%s: %w", file.name, err)}
	}
	c := ownCertificate{der: chain[0]}
	if parsed, err := x509.ParseCertificate(c.der); err == nil {
		c.names = append(c.names, parsed.Subject.CommonName)
		c.names = append(c.names, parsed.DNSNames...)
		for _, uri := range parsed.URIs {
			c.names = append(c.names, uri.String())
		}
	}
	return c
}

// CheckCredentials parses every private key, which workers put off until they need it, and
// reports keys that do not fit their certificate, weak keys and certificates about to expire.
func (c *Config) CheckCredentials(now time.Time) (messages []diag.Message) {
	seen := make(map[*Credential]bool)
	for _, app := range c.Applications() {
		for _, credential := range app.Credentials {
			if !seen[credential] {
				seen[credential] = true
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
	const rollOver = "change the key with `shibgo rollover`"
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
