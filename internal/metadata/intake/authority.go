package intake

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/xmldoc"
	"mod_shibgo/internal/xmlsec"
)

const (
	anyPolicy       = "2.5.29.32.0"
	maxCertificates = 16
	maxCRLBytes     = 16 << 20
	crlTimeout      = 30 * time.Second
)

// Revocation says which certificates of a chain need a current revocation list.
type Revocation uint8

// The values of checkRevocation.
const (
	NoRevocation Revocation = iota
	EntityOnly
	FullChain
)

// Authority is a StaticPKIX trust engine. It never follows policy mappings.
type Authority struct {
	Anchors, CRLs [][]byte // DER
	Depth         int      // how many intermediate certificates there may be
	Revocation    Revocation
	// Names are those of which the signer's certificate must have one. With VerifyName the document's own counts too.
	Names      []string
	VerifyName bool
	// Policies are OIDs of which one must be in every certificate below the anchor.
	Policies         []string
	InhibitAnyPolicy bool
}

// vouch returns the key of the certificate in root's signature, if that chains to an anchor and meets every condition.
func (a *Authority) vouch(s *Source, root *xmldoc.Element, how Reading) ([]byte, error) {
	keyInfo := root.Child(xmlsec.DSigNamespace, "Signature").Child(xmlsec.DSigNamespace, "KeyInfo")
	leaf, intermediates, err := signerCertificate(embedded(keyInfo, "X509Certificate"))
	if err != nil {
		return nil, err
	}
	if err := a.checkName(leaf, root); err != nil {
		return nil, err
	}
	anchors, err := certificatePool(a.Anchors)
	if err != nil {
		return nil, err
	}
	chains, err := leaf.Verify(x509.VerifyOptions{Roots: anchors, Intermediates: intermediates, CurrentTime: how.Now,
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
	lists := revocationLists{source: s, how: how, known: slices.Concat(a.CRLs, embedded(keyInfo, "X509CRL"))}
	for _, chain := range chains {
		if err = a.checkChain(chain, &lists); err == nil {
			return leaf.RawSubjectPublicKeyInfo, nil
		}
	}
	return nil, err
}

// embedded returns the DER of a KeyInfo's certificates or revocation lists.
func embedded(keyInfo *xmldoc.Element, name string) (found [][]byte) {
	for _, data := range keyInfo.All(xmlsec.DSigNamespace, "X509Data") {
		for _, e := range data.All(xmlsec.DSigNamespace, name) {
			if der, err := xmlsec.DecodeBase64(e.Text()); err == nil && len(found) < maxCertificates {
				found = append(found, der)
			}
		}
	}
	return found
}

// signerCertificate returns the certificate that issued none of the others, and a pool of them all.
func signerCertificate(ders [][]byte) (*x509.Certificate, *x509.CertPool, error) {
	all, err := x509.ParseCertificates(slices.Concat(ders...))
	if err != nil {
		return nil, nil, err
	}
	for _, c := range all {
		issued := func(other *x509.Certificate) bool {
			return !other.Equal(c) && bytes.Equal(other.RawIssuer, c.RawSubject)
		}
		if !slices.ContainsFunc(all, issued) {
			pool, err := certificatePool(ders)
			return c, pool, err
		}
	}
	return nil, nil, errors.New("the signature holds no certificate")
}

func (a *Authority) checkName(leaf *x509.Certificate, root *xmldoc.Element) error {
	wanted := slices.Clone(a.Names)
	own := metadata.Attr(root, "Name")
	if root.Is(metadata.NsMetadata, "EntityDescriptor") {
		own = metadata.Attr(root, "entityID")
	}
	if a.VerifyName && own != "" {
		wanted = append(wanted, own)
	}
	names := slices.Concat([]string{leaf.Subject.CommonName, leaf.Subject.String()}, leaf.DNSNames)
	for _, uri := range leaf.URIs {
		names = append(names, uri.String())
	}
	has := func(want string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, want) })
	}
	if len(wanted) > 0 && !slices.ContainsFunc(wanted, has) {
		return fmt.Errorf("%q has none of the names %q", leaf.Subject, wanted)
	}
	return nil
}

func (a *Authority) checkChain(chain []*x509.Certificate, lists *revocationLists) error {
	issued := chain[:len(chain)-1]
	if len(issued)-1 > a.Depth {
		return fmt.Errorf("its chain has %d intermediate certificates, and verifyDepth is %d", len(issued)-1, a.Depth)
	}
	holds := func(policy string) bool {
		return !slices.ContainsFunc(issued, func(c *x509.Certificate) bool { return !a.hasPolicy(c, policy) })
	}
	if len(a.Policies) > 0 && !slices.ContainsFunc(a.Policies, holds) {
		return fmt.Errorf("its chain is not issued under any of the policies %q", a.Policies)
	}
	for i, c := range issued {
		if a.Revocation == FullChain || a.Revocation == EntityOnly && i == 0 {
			if err := lists.check(c, chain[i+1]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *Authority) hasPolicy(c *x509.Certificate, policy string) bool {
	return slices.ContainsFunc(c.Policies, func(oid x509.OID) bool {
		return oid.String() == policy || oid.String() == anyPolicy && !a.InhibitAnyPolicy
	})
}

// revocationLists finds CRLs in the configuration, in the signature, or where a certificate says. A URL is
// fetched only once its certificate has proved to come from a configured authority.
type revocationLists struct {
	source *Source
	how    Reading
	known  [][]byte
}

func (r *revocationLists) check(c, issuer *x509.Certificate) error {
	covered, revoked := r.verdict(c, issuer)
	var failure error
	for _, address := range c.CRLDistributionPoints {
		if !covered && r.how.Online && metadata.WebURL(address) != "" {
			failure = r.fetch(address)
			covered, revoked = r.verdict(c, issuer)
		}
	}
	switch {
	case revoked:
		return fmt.Errorf("%q is revoked", c.Subject)
	case !covered && failure != nil:
		return fmt.Errorf("cannot fetch the revocation list of %q: %v", issuer.Subject, failure)
	case !covered:
		return fmt.Errorf("there is no current revocation list of %q", issuer.Subject)
	}
	return nil
}

// verdict reports whether a current list of the issuer is at hand, and whether any of its lists names the certificate.
func (r *revocationLists) verdict(c, issuer *x509.Certificate) (covered, revoked bool) {
	for _, der := range r.known {
		list, err := x509.ParseRevocationList(der)
		if err != nil || list.CheckSignatureFrom(issuer) != nil {
			continue
		}
		// A critical extension marks a list that is only a part or a supplement.
		whole := !slices.ContainsFunc(list.Extensions, func(e pkix.Extension) bool { return e.Critical })
		covered = covered || whole && !metadata.Expired(list.NextUpdate, r.how.Now)
		revoked = revoked || slices.ContainsFunc(list.RevokedCertificateEntries, func(entry x509.RevocationListEntry) bool {
			return entry.SerialNumber.Cmp(c.SerialNumber) == 0
		})
	}
	return covered, revoked
}

func (r *revocationLists) fetch(address string) error {
	body, err := r.source.Get(r.how.Ctx, Request{URL: address, Timeout: crlTimeout, Stall: crlTimeout})
	if err != nil {
		return err
	}
	defer body.Close()
	der, err := io.ReadAll(io.LimitReader(body, maxCRLBytes))
	r.known = append(r.known, der)
	return err
}
