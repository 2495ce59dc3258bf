package xmlsec

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testkey"
	"mod_shibgo/internal/xmldoc"
)

const (
	samlNS    = "urn:oasis:names:tc:SAML:2.0:assertion"
	assertion = `<a:Assertion xmlns:a="` + samlNS + `" ID="_a"><a:Issuer>idp</a:Issuer><a:NameID type="xs:string">alice.guest</a:NameID></a:Assertion>`
)

func signatureOf(document string) string {
	return between(document, "<ds:Signature ", "</ds:Signature>")
}

// resigned makes the SignatureValue fit an edited SignedInfo, so that only the rule under test can refuse it.
func resigned(t *testing.T, document string) string {
	c := canonicalizer{c14nMethod: c14nMethod{exclusive: true}, room: 1 << 20}
	info, err := c.tree(parse(t, document).Child(DSigNamespace, "Signature").Child(DSigNamespace, "SignedInfo"), nil)
	require.NoError(t, err)
	return replaced(t, document, between(document, "<ds:SignatureValue>", "</ds:SignatureValue>"),
		binaryElement("ds:SignatureValue", must(Signer{Key: rsaKey()}.SignRaw(info))))
}

func TestRefusals(t *testing.T) {
	good := sign(t, Signer{Key: rsaKey()}, assertion)
	signature, reference := signatureOf(good), between(good, "<ds:Reference ", "</ds:Reference>")
	edit := func(old, replacement string) string { return replaced(t, good, old, replacement) }
	editInfo := func(old, replacement string) string { return resigned(t, edit(old, replacement)) }
	envelope, exclusive := methodElement("ds:Transform", enveloped, ""), methodElement("ds:Transform", exclusiveC14N, "")
	xpath := methodElement("ds:Transform", "http://www.w3.org/TR/1999/REC-xpath-19991116", "")
	forged := replaced(t, assertion, "alice", "admin")
	digestValue := between(good, "<ds:DigestValue>", "</ds:DigestValue>")

	for name, c := range map[string]struct {
		document string
		want     error
	}{
		"nothing wrong":         {resigned(t, good), nil},
		"unsigned":              {assertion, ErrUnsigned},
		"foreign Signature":     {edit(declareDSig, ` xmlns:ds="urn:other"`), ErrUnsigned},
		"Signature lower down":  {edit(signature, "<a:Advice>"+signature+"</a:Advice>"), ErrUnsigned},
		"original wrapped":      {replaced(t, forged, "</a:Issuer>", "</a:Issuer><a:Advice>"+good+"</a:Advice>"), ErrUnsigned},
		"changed text":          {edit("alice", "admin"), ErrDigest},
		"added PI":              {edit("alice", "alice<?x?>"), ErrDigest},
		"changed namespace":     {edit("<a:NameID", `<a:NameID xmlns:a="urn:other"`), ErrDigest},
		"changed SignedInfo":    {edit("<ds:SignedInfo>", "<ds:SignedInfo> "), ErrNoKey},
		"key from the message":  {sign(t, Signer{Key: otherKey(), Certificate: expiredCertificate(otherKey(), "idp", "idp")}, assertion), ErrNoKey},
		"two Signatures":        {edit(signature, signature+signature), ErrMalformed},
		"two SignedInfos":       {edit("<ds:SignatureValue>", "<ds:SignedInfo/><ds:SignatureValue>"), ErrMalformed},
		"foreign SignedInfo":    {edit("<ds:SignedInfo>", `<ds:SignedInfo xmlns:ds="urn:other">`), ErrMalformed},
		"Object":                {edit("</ds:Signature>", "<ds:Object/></ds:Signature>"), ErrMalformed},
		"two References":        {editInfo(reference, reference+reference), ErrMalformed},
		"no Reference":          {editInfo(reference, ""), ErrMalformed},
		"no URI":                {editInfo(` URI="#_a"`, ""), ErrMalformed},
		"another ID":            {editInfo(`"#_a"`, `"#_b"`), ErrMalformed},
		"outside URI":           {editInfo(`"#_a"`, `"other.xml#_a"`), ErrMalformed},
		"XPointer":              {editInfo(`"#_a"`, `"#xpointer(id('_a'))"`), ErrMalformed},
		"repeated ID":           {sign(t, Signer{Key: rsaKey()}, replaced(t, assertion, "<a:NameID", `<a:NameID Id="_a"`)), ErrMalformed},
		"ID in the Signature":   {edit("</ds:Signature>", `<ds:KeyInfo>`+assertion+`</ds:KeyInfo></ds:Signature>`), ErrMalformed},
		"not enveloped":         {editInfo(envelope, ""), ErrMalformed},
		"transforms reversed":   {editInfo(envelope+exclusive, exclusive+envelope), ErrMalformed},
		"third transform":       {editInfo(exclusive, exclusive+exclusive), ErrMalformed},
		"truncated HMAC":        {editInfo("</ds:SignatureMethod>", "<ds:HMACOutputLength/></ds:SignatureMethod>"), ErrMalformed},
		"digest in a comment":   {edit(digestValue, "<ds:DigestValue><!--AAAA--></ds:DigestValue>"), ErrMalformed},
		"short digest":          {editInfo(digestValue, "<ds:DigestValue>AAAA</ds:DigestValue>"), ErrMalformed},
		"huge SignedInfo":       {editInfo("<ds:SignedInfo>", "<ds:SignedInfo>"+strings.Repeat(" ", maxSignedInfoBytes)), xmldoc.ErrLimit},
		"XPath":                 {editInfo(exclusive, xpath), ErrAlgorithm},
		"HMAC":                  {editInfo(RSASHA256, DSigNamespace+"hmac-sha1"), ErrAlgorithm},
		"MD5":                   {editInfo(SHA256, dsigMore+"md5"), ErrAlgorithm},
		"digest as a signature": {editInfo(RSASHA256, SHA256), ErrAlgorithm},
		"amplified": {edit("<a:NameID", `<b xmlns:p="`+strings.Repeat("u", 1000)+`">`+strings.Repeat("<p:c/>", 10_000)+"</b><a:NameID"),
			xmldoc.ErrLimit},
	} {
		bothWays(func(verify func(Verifier, string) (*xmldoc.Element, error)) {
			root, err := verify(trusting(), c.document)
			assert.ErrorIs(t, err, c.want, name)
			assert.Equal(t, c.want == nil, root != nil, name)
		})
	}
}

func TestNoKeysVerifyNothing(t *testing.T) {
	bothWays(func(verify func(Verifier, string) (*xmldoc.Element, error)) {
		for _, keys := range [][]crypto.PublicKey{nil, {nil, "text"}} {
			_, err := verify(Verifier{Keys: keys}, sign(t, Signer{Key: rsaKey()}, assertion))
			assert.ErrorIs(t, err, ErrNoKey)
		}
	})
	_, err := trusting().Verify(nil, "ID")
	assert.ErrorIs(t, err, ErrUnsigned)
	assert.Nil(t, new(Verified).Element())
}

func TestPolicy(t *testing.T) {
	signed := sign(t, Signer{Key: rsaKey()}, assertion)
	for _, c := range []struct {
		policy Policy
		want   error
	}{
		{Policy{Excluded: []string{RSASHA256}}, ErrAlgorithm},
		{Policy{Excluded: []string{SHA256}}, ErrAlgorithm},
		{Policy{Excluded: []string{exclusiveC14N}}, ErrAlgorithm},
		{Policy{Included: []string{RSASHA256}}, ErrAlgorithm},
		{Policy{Included: []string{RSASHA256, SHA256}}, nil},
		{Policy{Excluded: []string{DSigNamespace + "sha1"}}, nil},
	} {
		bothWays(func(verify func(Verifier, string) (*xmldoc.Element, error)) {
			_, err := verify(Verifier{Keys: trusting().Keys, Policy: c.policy}, signed)
			assert.ErrorIs(t, err, c.want, "%v", c.policy)
		})
	}
}

func TestOnlyDigestedContentIsRead(t *testing.T) {
	signed := replaced(t, sign(t, Signer{Key: rsaKey()}, assertion), "alice", "alice<!-- cut here -->")
	signed = replaced(t, signed, "</ds:Signature>",
		`<ds:KeyInfo><a:NameID>admin</a:NameID><ds:RetrievalMethod URI="absent.xml"/></ds:KeyInfo></ds:Signature>`)
	bothWays(func(verify func(Verifier, string) (*xmldoc.Element, error)) {
		root, err := verify(trusting(), signed)
		require.NoError(t, err)
		assert.Equal(t, meaning(parse(t, assertion)), meaning(root))
	})
	root, err := readRoot(Unverified(strings.NewReader(signed), xmldoc.MetadataLimits()))
	require.NoError(t, err)
	assert.Equal(t, meaning(parse(t, assertion)), meaning(root))
}

const declareXS = ` xmlns:xs="urn:schema"`

// inheriting returns a signed Assertion whose inclusive prefix only its future parent declares.
func inheriting(t *testing.T) string {
	signed := sign(t, Signer{Key: rsaKey(), Prefixes: []string{"xs"}}, replaced(t, assertion, " ID=", declareXS+" ID="))
	return replaced(t, signed, declareXS, "")
}

func TestAssertionInsideASignedResponse(t *testing.T) {
	response, err := verifyParsed(trusting(), sign(t, Signer{Key: p256Key()}, `<Response ID="_r"`+declareXS+`>`+inheriting(t)+`</Response>`))
	require.NoError(t, err)
	inner, err := trusting().Verify(response.Child(samlNS, "Assertion"), "ID")
	require.NoError(t, err)
	assert.Nil(t, inner.Element().Parent())
	for _, e := range []*xmldoc.Element{inner.Element(), response.Child(samlNS, "Assertion")} {
		name, _ := e.Child(samlNS, "NameID").ResolveQName("xs:string")
		assert.Equal(t, "urn:schema", name.Space)
	}
}

func TestDecryptedAssertionSignedAloneOrInPlace(t *testing.T) {
	alone := sign(t, Signer{Key: rsaKey(), Prefixes: []string{"xs"}}, assertion)
	noPrefix := replaced(t, alone, ` xmlns:a="`+samlNS+`"`, "")
	for plain, want := range map[string]error{alone: nil, inheriting(t): nil, noPrefix: nil, replaced(t, alone, "alice", "admin"): ErrDigest} {
		encrypted := must(Encrypter{Key: otherKey().Public()}.Encrypt([]byte(plain)))
		response, err := verifyParsed(trusting(), sign(t, Signer{Key: rsaKey()},
			`<Response ID="_r" xmlns:a="`+samlNS+`"`+declareXS+`><Wrapper>`+string(encrypted)+`</Wrapper></Response>`))
		require.NoError(t, err)
		decrypted, err := Decrypter{Keys: []crypto.Signer{otherKey()}}.Decrypt(response.Child("", "Wrapper"))
		require.NoError(t, err)
		_, err = trusting().Verify(decrypted, "ID")
		assert.ErrorIs(t, err, want)
	}
}

func TestIDsAreUniqueInTheWholeMessage(t *testing.T) {
	signed := sign(t, Signer{Key: rsaKey()}, assertion)
	for beside, want := range map[string]error{`<x ID="_b"/>`: nil, assertion: ErrMalformed, `<x xml:id="_a"/>`: ErrMalformed,
		`<x ID="_b"/><x ID="_b"/>`: ErrMalformed} {
		root := parse(t, "<r>"+signed+beside+"</r>")
		_, err := trusting().Verify(root.Child(samlNS, "Assertion"), "ID")
		assert.ErrorIs(t, err, want, beside)
		_, err = trusting().Verify(must(xmldoc.ParseFragment([]byte(signed), parse(t, "<r>"+beside+"</r>"), xmldoc.MessageLimits())), "ID")
		assert.ErrorIs(t, err, want, beside)
	}
}

func TestEmptyURIIsForTheRootAlone(t *testing.T) {
	signed := sign(t, Signer{Key: rsaKey()}, "<?before?><e/><?after?>")
	bothWays(func(verify func(Verifier, string) (*xmldoc.Element, error)) {
		_, err := verify(trusting(), signed)
		assert.NoError(t, err)
		_, err = verify(trusting(), signed+"<?more?>")
		assert.ErrorIs(t, err, ErrDigest)
	})
	_, err := trusting().Verify(parse(t, "<r>"+sign(t, Signer{Key: rsaKey()}, "<e/>")+"</r>").Child("", "e"), "ID")
	assert.ErrorIs(t, err, ErrMalformed)
}

func TestSignaturePositions(t *testing.T) {
	for position, index := range map[Position]int{First: 0, AfterIssuer: 1, Last: 2} {
		signed, err := Signer{Key: rsaKey()}.Sign([]byte(replaced(t, assertion, "ID=", "AssertionID=")), "AssertionID", position)
		require.NoError(t, err)
		root := parse(t, string(signed))
		assert.True(t, root.Children()[index].Is(DSigNamespace, "Signature"))
		_, err = trusting().Verify(root, "AssertionID")
		assert.NoError(t, err)
		_, err = trusting().Verify(root, "ID")
		assert.ErrorIs(t, err, ErrMalformed)
		_, err = Signer{Key: rsaKey()}.Sign(signed, "AssertionID", position)
		assert.ErrorContains(t, err, "signed already")
	}
}

func TestRawSignatures(t *testing.T) {
	data := []byte("SAMLRequest=x&SigAlg=y")
	for _, uri := range (Policy{}).Signatures() {
		fitting, unfit := Signer{Key: rsaKey(), Algorithm: uri}, Signer{Key: p521Key(), Algorithm: uri}
		if strings.Contains(uri, "ecdsa") {
			fitting, unfit = unfit, fitting
		}
		value := must(fitting.SignRaw(data))
		assert.NoError(t, trusting().VerifyRaw(uri, data, value), uri)
		assert.ErrorIs(t, trusting().VerifyRaw(uri, data[1:], value), ErrNoKey, uri)
		assert.ErrorIs(t, trusting().VerifyRaw(uri, data, make([]byte, len(value))), ErrNoKey, uri)
		assert.ErrorIs(t, Verifier{Keys: trusting().Keys, Policy: Policy{Excluded: []string{uri}}}.VerifyRaw(uri, data, value), ErrAlgorithm)
		_, err := unfit.SignRaw(data)
		assert.ErrorIs(t, err, ErrAlgorithm, uri)
	}
	der := must(ecdsa.SignASN1(rand.Reader, p256Key(), algorithm{hash: crypto.SHA256}.sum(data)))
	assert.NoError(t, trusting().VerifyRaw(ECDSASHA256, data, der))
	assert.ErrorIs(t, trusting().VerifyRaw(RSASHA256, data, nil), ErrUnsigned)

	pss := output(t, string(data), "openssl", "dgst", "-sha256", "-sign", keyFile(t, rsaKey()),
		"-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:32")
	assert.NoError(t, trusting().VerifyRaw(dsigMore7+"sha256-rsa-MGF1", data, []byte(pss)))
}

func TestSignedMessageWithManyValues(t *testing.T) {
	value := `<a:AttributeValue` + declareXS + ` xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:string">` +
		"CN=A group with a long name,OU=Groups,DC=example,DC=org</a:AttributeValue>\n"
	root, err := verifyParsed(trusting(), sign(t, Signer{Key: rsaKey()}, replaced(t, assertion, "<a:NameID", strings.Repeat(value, 10_000)+"<a:NameID")))
	require.NoError(t, err)
	assert.Len(t, root.All(samlNS, "AttributeValue"), 10_000)
}

func TestVersion11RefusesToJoinBases(t *testing.T) {
	_, err := c14nMethod{version11: true}.inheritedXMLAttrs(parse(t, `<r xml:base="a/"><e xml:base="b"/></r>`).Child("", "e"))
	assert.ErrorIs(t, err, ErrAlgorithm)
}

func TestCanonicalStandsAlone(t *testing.T) {
	e := parse(t, `<r xmlns:p="urn:p" xmlns="urn:d" xml:lang="en"><e b='1' a="p:x"><!--c--></e></r>`).Child("urn:d", "e")
	assert.Equal(t, `<e xmlns="urn:d" xmlns:p="urn:p" a="p:x" b="1" xml:lang="en"></e>`, string(must(Canonical(e))))
}

func FuzzVerify(f *testing.F) {
	key := testkey.EC("idp")
	var meanings []string
	for seed := range 8 {
		document := seeded(seed).document(false, "<!---->")
		meanings = append(meanings, meaning(parse(f, document)))
		f.Add(sign(f, Signer{Key: key, Prefixes: []string{"a", "#default"}}, document))
	}
	f.Fuzz(func(t *testing.T, document string) {
		requireSameOrRefused(t, Verifier{Keys: []crypto.PublicKey{key.Public()}}, document, meanings...)
	})
}

// FuzzCanonical checks that the canonical form means what its source does, and is its own canonical form.
func FuzzCanonical(f *testing.F) {
	for seed := range 8 {
		f.Add(seeded(seed).document(true, ""), seed%2 == 0)
	}
	f.Fuzz(func(t *testing.T, document string, exclusive bool) {
		root, err := xmldoc.Parse([]byte(document), xmldoc.MessageLimits())
		if err != nil {
			return
		}
		canonical := func(e *xmldoc.Element) string {
			c := canonicalizer{c14nMethod: c14nMethod{exclusive: exclusive, comments: true}, document: true, room: 1 << 30}
			return string(must(c.tree(e, nil)))
		}
		again := parse(t, canonical(root))
		require.Equal(t, meaning(root), meaning(again))
		require.Equal(t, canonical(root), canonical(again))
	})
}
