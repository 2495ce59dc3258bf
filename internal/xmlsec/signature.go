package xmlsec

import (
	"bytes"
	"crypto"
	"fmt"
	"slices"
	"strings"

	"mod_shibgo/internal/xmldoc"
)

const maxSignedInfoBytes = 64 << 10

// signature is a ds:Signature of the one accepted shape, which covers its parent. Nothing in it is trusted until
// authenticate has found a key. Its KeyInfo is never read.
type signature struct {
	element, signedInfo *xmldoc.Element

	infoC14N c14nMethod
	method   algorithm
	value    []byte

	id          string // of the parent, or "" where the reference is to the whole document
	contentC14N c14nMethod
	digest      algorithm
	digestValue []byte
}

// children returns the children of e, which must be exactly the named elements of XML Signature, in order.
// A name that ends in ? may be absent, and gives nil.
func children(e *xmldoc.Element, names ...string) ([]*xmldoc.Element, error) {
	rest, found := e.Children(), make([]*xmldoc.Element, len(names))
	for i, name := range names {
		name, optional := strings.CutSuffix(name, "?")
		if len(rest) > 0 && rest[0].Is(DSigNamespace, name) {
			found[i], rest = rest[0], rest[1:]
		} else if !optional {
			return nil, malformed("<%s> lacks a %s in its place", e.Name(), name)
		}
	}
	if len(rest) > 0 {
		return nil, malformed("<%s> has an extra <%s>", e.Name(), rest[0].Name())
	}
	return found, nil
}

func parseSignature(e *xmldoc.Element, idAttr string, policy Policy) (*signature, error) {
	parts, err := children(e, "SignedInfo", "SignatureValue", "KeyInfo?")
	if err != nil {
		return nil, err
	}
	s := &signature{element: e, signedInfo: parts[0]}
	if s.value, err = binaryValue(parts[1]); err != nil {
		return nil, err
	}
	if parts, err = children(s.signedInfo, "CanonicalizationMethod", "SignatureMethod", "Reference"); err != nil {
		return nil, err
	}
	if s.infoC14N, err = parseC14N(parts[0], policy); err != nil {
		return nil, err
	}
	if s.method, err = policy.findSignature(parts[1].Attr("Algorithm")); err != nil {
		return nil, err
	}
	if _, err = children(parts[1]); err != nil {
		return nil, err
	}
	if err = s.parseTarget(parts[2], idAttr); err != nil {
		return nil, err
	}
	return s, s.parseReference(parts[2], policy)
}

// parseTarget checks that the reference points at the signature's parent. It is compared, never looked up, so it
// cannot lead anywhere else.
func (s *signature) parseTarget(reference *xmldoc.Element, idAttr string) error {
	parent := s.element.Parent()
	uri, present := reference.LookupAttr("", "URI")
	switch id := parent.Attr(idAttr); {
	case !present:
		return malformed("the Reference has no URI")
	case uri == "" && parent.IsDocumentRoot():
	case id != "" && uri == "#"+id:
		s.id = id
	default:
		return malformed("the Reference is to %.100q, not to the <%s> with %s=%.100q", uri, parent.Name(), idAttr, id)
	}
	return nil
}

func (s *signature) parseReference(reference *xmldoc.Element, policy Policy) error {
	parts, err := children(reference, "Transforms", "DigestMethod", "DigestValue")
	if err != nil {
		return err
	}
	if s.contentC14N, err = parseTransforms(parts[0], policy); err != nil {
		return err
	}
	if s.digest, err = policy.find(parts[1].Attr("Algorithm"), digest); err != nil {
		return err
	}
	if _, err = children(parts[1]); err != nil {
		return err
	}
	if s.digestValue, err = binaryValue(parts[2]); err == nil && len(s.digestValue) != s.digest.hash.Size() {
		return malformed("the DigestValue has %d bytes, not %d", len(s.digestValue), s.digest.hash.Size())
	}
	return err
}

// parseTransforms accepts the enveloped-signature transform and then at most a canonicalization.
func parseTransforms(e *xmldoc.Element, policy Policy) (method c14nMethod, err error) {
	transforms, err := children(e, "Transform", "Transform?")
	if err != nil {
		return method, err
	}
	if transforms[0].Attr("Algorithm") != enveloped || len(transforms[0].Children()) > 0 {
		return method, malformed("the first Transform is not a plain enveloped-signature")
	}
	if transforms[1] != nil {
		method, err = parseC14N(transforms[1], policy)
	}
	// Both forms of reference select their nodes without comments, whatever the transform would do with them.
	method.comments = false
	return method, err
}

func parseC14N(e *xmldoc.Element, policy Policy) (method c14nMethod, err error) {
	uri := e.Attr("Algorithm")
	switch uri {
	case exclusiveC14N, exclusiveC14N + "WithComments":
		method.exclusive = true
	case c14n11, c14n11 + "#WithComments":
		method.version11 = true
	case inclusiveC14N, inclusiveC14N + "#WithComments":
	default:
		return method, unsupported(uri)
	}
	if slices.Contains(policy.Excluded, uri) {
		return method, excluded(uri)
	}
	method.comments = strings.HasSuffix(uri, "WithComments")
	for i, parameter := range e.Children() {
		if i > 0 || !parameter.Is(exclusiveC14N, "InclusiveNamespaces") {
			return method, malformed("<%s> has an extra <%s>", e.Name(), parameter.Name())
		}
		list := parameter.Attr("PrefixList")
		if len(list) > maxSignedInfoBytes {
			return method, malformed("%w: the PrefixList is too long", xmldoc.ErrLimit)
		}
		method.prefixes = prefixSet(strings.FieldsFunc(list, isSpace))
	}
	return method, nil
}

func binaryValue(e *xmldoc.Element) ([]byte, error) {
	value, err := DecodeBase64(e.Text())
	if err != nil || len(value) == 0 || len(e.Children()) > 0 {
		return nil, malformed("<%s> holds no base64 value", e.Name())
	}
	return value, nil
}

// authenticate returns the key that signed the SignedInfo. The outermost ignored declarations in scope do not count.
func (s *signature) authenticate(keys []crypto.PublicKey, ignored int) (crypto.PublicKey, error) {
	c := canonicalizer{c14nMethod: s.infoC14N, ignored: ignored, room: maxSignedInfoBytes}
	signed, err := c.tree(s.signedInfo, nil)
	if err != nil {
		return nil, err
	}
	return s.method.verify(keys, signed, s.value)
}

// content returns the canonicalizer for what the signature covers.
func (s *signature) content(limits xmldoc.Limits) *canonicalizer {
	return &canonicalizer{c14nMethod: s.contentC14N, document: s.id == "", room: outputLimit(limits)}
}

func (s *signature) checkDigest(sum []byte) error {
	if !bytes.Equal(sum, s.digestValue) {
		return fmt.Errorf("%w: the digest of <%s> differs", ErrDigest, s.element.Parent().Name())
	}
	return nil
}

// isID reports whether some reader would take an attribute of this name for an ID.
func isID(name xmldoc.Name) bool {
	switch name.Local {
	case "ID", "Id", "id", "AssertionID", "ResponseID", "RequestID":
		return true
	}
	return false
}

func repeatedID(id string) error { return malformed("the ID %.100q is not unique", id) }

func secondSignature(parent xmldoc.Name) error {
	return malformed("<%s> has more than one Signature", parent)
}
