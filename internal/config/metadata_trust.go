package config

import (
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/xmlsec"
)

// metadataSigner reads whose signature n trusts: a certificate, a CredentialResolver or a TrustEngine.
func (l *loader) metadataSigner(n *node, verifyName bool) *metadata.Signer {
	engine := n.child("TrustEngine")
	if engine == nil {
		return &metadata.Signer{Keys: l.signerKeys(n)}
	}
	defer refuseUnread(engine)
	switch kind := engine.str("type"); kind {
	case "StaticPKIX":
		authority := l.pkixAuthority(engine)
		if authority.VerifyName = verifyName; n.peek("signerName") != nil {
			authority.Names = append(authority.Names, n.required("signerName"))
		}
		return &metadata.Signer{Authority: authority}
	case "StaticExplicitKey":
		return &metadata.Signer{Keys: l.signerKeys(engine)}
	default:
		engine.unknownType(kind, "StaticPKIX", "StaticExplicitKey")
		return &metadata.Signer{}
	}
}

// A trustFile is a file of certificates or revocation lists, and the element that names it.
type trustFile struct {
	from    *node
	name    string
	content []byte
}

// trustFiles reads the files that n names itself or through CredentialResolvers. It leaves out those that are skipped or unreadable.
func (l *loader) trustFiles(n *node) (certificates, crls []trustFile) {
	named := false
	read := func(list *[]trustFile, from *node, name string) {
		if content, ok := l.file(from, name); ok {
			*list = append(*list, trustFile{from, name, content})
		}
	}
	readPaths := func(list *[]trustFile, element *node) (found bool) {
		element.str("format") // told by the content
		element.ignoreAttrs(diag.Info, "a change takes effect when httpd reloads", "reloadChanges")
		for _, path := range element.children("Path") {
			read(list, path, path.text())
			found = true
		}
		return found
	}
	holders := []*node{n}
	if n.peek("certificate") == nil {
		holders = append(holders, plugIns(n, "CredentialResolver")...)
	} else {
		n.child("CredentialResolver").ignore(diag.Warning, "the certificate attribute goes before it")
	}
	for _, holder := range holders {
		if kind := holder.str("type"); holder != n && kind != "File" {
			holder.unknownType(kind, "File", "Chaining")
			continue
		}
		if holder != n && holder.str("use") == "encryption" {
			holder.ignore(diag.Warning, "it is not for signatures")
			continue
		}
		holder.ignoreAttrs(diag.Info, "keys are not picked by name", "keyName", "extractNames")
		if name := holder.str("certificate"); name != "" {
			read(&certificates, holder, name)
			named = true
		}
		named = readPaths(&certificates, holder.child("Certificate")) || named
		for _, crl := range holder.children("CRL") {
			readPaths(&crls, crl)
		}
	}
	if !named {
		n.errorf(`add certificate="FILE"`, "%s names no certificate", n)
	}
	return certificates, crls
}

func (f trustFile) fail(err error) {
	f.from.errorf(diag.FixOf(err), "%s cannot use %s: %v", f.from, f.name, err)
}

// signerKeys returns the first key of each file: as in mod_shib, further certificates are taken for its issuers.
func (l *loader) signerKeys(n *node) (keys [][]byte) {
	files, _ := l.trustFiles(n)
	for _, file := range files {
		public, err := xmlsec.ParsePublicKeys(file.content)
		var spki []byte
		if err == nil {
			spki, err = x509.MarshalPKIXPublicKey(public[0])
		}
		if err != nil {
			file.fail(err)
		} else if keys = append(keys, spki); len(public) > 1 {
			file.from.warnf(`to trust several signers, give each a file, in a <CredentialResolver type="Chaining">`,
				"only the first of the %d keys in %s is trusted", len(public), file.name)
		}
	}
	return keys
}

// anchorsIn returns every certificate in the files.
func anchorsIn(files []trustFile) (anchors [][]byte) {
	for _, file := range files {
		ders, err := xmlsec.ParseCertificates(file.content)
		if err == nil {
			_, err = x509.ParseCertificates(slices.Concat(ders...))
		}
		if anchors = append(anchors, ders...); err != nil {
			file.fail(err)
		}
	}
	return anchors
}

func (l *loader) pkixAuthority(n *node) *metadata.Authority {
	certificates, crls := l.trustFiles(n)
	a := &metadata.Authority{Anchors: anchorsIn(certificates), Depth: n.integer("verifyDepth", 1), InhibitAnyPolicy: n.boolean("anyPolicyInhibit", false)}
	n.boolean("policyMappingInhibit", true) // mappings are never followed
	n.ignoreAttrs(diag.Info, "revocation lists are fetched with each new copy", "minRefreshDelay", "minSecondsRemaining", "minPercentRemaining")
	for _, name := range n.children("TrustedName") {
		a.Names = append(a.Names, name.text())
	}
	for _, policy := range n.children("PolicyOID") {
		a.Policies = append(a.Policies, policy.text())
	}
	for _, file := range crls {
		der := file.content
		if block, _ := pem.Decode(der); block != nil {
			der = block.Bytes
		}
		if _, err := x509.ParseRevocationList(der); err != nil {
			file.fail(err)
		}
		a.CRLs = append(a.CRLs, der)
	}
	switch text := n.str("checkRevocation"); {
	case n.boolean("fullCRLChain", false) || text == "fullChain":
		a.Revocation = metadata.FullChain
	case text == "entityOnly" || text == "" && len(crls) > 0:
		a.Revocation = metadata.EntityOnly
	case text != "" && text != "off":
		n.reportAttr(diag.Error, "checkRevocation", `write "off", "entityOnly" or "fullChain"`, "checkRevocation=%q is not known", text)
	}
	return a
}

// serverTrust reads the TrustEngine by which a query service's TLS certificate is judged.
func (l *loader) serverTrust(engine *node, t *metadata.Transport) {
	switch kind := engine.str("type"); {
	case engine == nil:
	case t.AnyServer:
		engine.ignore(diag.Info, "ignoreTransport is set")
	case kind != "StaticPKIX" && kind != "StaticExplicitKey":
		engine.unknownType(kind, "StaticPKIX", "StaticExplicitKey")
	default:
		a := l.pkixAuthority(engine)
		if t.Roots = a.Anchors; a.Revocation != metadata.NoRevocation || len(a.Policies)+len(a.Names) > 0 {
			engine.errorf("remove them, and rely on a Signature filter", "revocation, policies and trusted names cannot be checked for a TLS server")
		}
		refuseUnread(engine)
	}
}

// The numbers of libcurl's options, by which a TransportOption names them.
const (
	curlTimeout       = "13"
	curlProxyPort     = "59"
	curlVerifyPeer    = "64"
	curlProxy         = "10004"
	curlProxyPassword = "10006"
	curlCAFile        = "10065"
	curlPinnedKey     = "10230"
)

func (l *loader) metadataTransport(provider *node) metadata.Transport {
	t := metadata.Transport{AnyServer: provider.boolean("ignoreTransport", false)}
	options := make(map[string]*node)
	for _, n := range provider.children("TransportOption") {
		switch option := n.str("option"); {
		case n.str("provider") != "CURL":
			n.ignore(diag.Warning, "only options of the provider CURL are understood")
		case option == curlPinnedKey:
			n.errorf("remove it, and rely on a Signature filter", "a server's key cannot be pinned")
		case slices.Contains([]string{curlTimeout, curlProxyPort, curlVerifyPeer, curlProxy, curlProxyPassword, curlCAFile}, option):
			options[option] = n
		default:
			n.ignore(diag.Warning, "the CURL option "+strconv.Quote(option)+" is not implemented")
		}
	}
	if n := options[curlTimeout]; n != nil {
		seconds, err := strconv.ParseUint(n.text(), 10, 31)
		if t.Timeout = time.Duration(seconds) * time.Second; err != nil {
			n.errorf("", "%q is not a number of seconds", n.text())
		}
	}
	if n := options[curlVerifyPeer]; n != nil {
		t.AnyServer = n.text() == "0"
	}
	if n := options[curlCAFile]; n != nil {
		if content, ok := l.file(n, n.text()); ok {
			t.Roots = anchorsIn([]trustFile{{n, n.text(), content}})
		}
	}
	if n := options[curlProxy]; n != nil {
		if t.Direct = n.text() == ""; !t.Direct {
			t.Proxy = proxyURL(n, options[curlProxyPort].text(), options[curlProxyPassword].text())
		}
	}
	return t
}

// proxyURL reads a proxy as libcurl does: http unless stated, and port 1080 unless stated.
func proxyURL(n *node, port, userAndPassword string) *url.URL {
	text := n.text()
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	proxy, err := url.Parse(text)
	if err != nil || proxy.Hostname() == "" || !slices.Contains([]string{"http", "https", "socks5", "socks5h"}, proxy.Scheme) {
		n.errorf("write it as http://HOST:PORT", "the proxy is not an http, https or socks5 address")
		return nil
	}
	if port == "" && proxy.Scheme != "https" {
		port = "1080"
	}
	if proxy.Port() == "" && port != "" {
		proxy.Host = net.JoinHostPort(proxy.Hostname(), port)
	}
	if user, password, given := strings.Cut(userAndPassword, ":"); given {
		proxy.User = url.UserPassword(user, password)
	}
	return proxy
}
