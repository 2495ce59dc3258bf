package xmlsec

import (
	"crypto"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/xmldoc"
)

// generator makes documents that are dense in what canonicalization must get right.
type generator struct{ *rand.Rand }

func seeded(seed int) generator { return generator{rand.New(rand.NewPCG(uint64(seed), 1))} }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) several(most int, choices ...string) string {
	var text string
	for range g.IntN(most + 1) {
		text += g.pick(choices...)
	}
	return text
}

func (g generator) aside() string {
	return g.several(2, "\n", "<!-- a & <b> -->", "<?pi?>", "<?pi  a <b> &amp; ?>", "\r\n ")
}

func (g generator) text() string {
	return g.aside() + g.several(4, "word", "\t", "\r", "&#13;", "&amp;", "&lt;", ">", `"'`, "é😀", "&#xA0;", "<![CDATA[<&>\r\n]]>")
}

// tag returns a name, what follows it in the start tag, and the prefixes in scope inside.
func (g generator) tag(local string, outer map[string]bool) (name, rest string, scope map[string]bool) {
	scope = maps.Clone(outer)
	var parts []string
	for _, prefix := range []string{"a", "b", "z", "xs"} {
		if g.IntN(4) == 0 {
			scope[prefix+":"] = true
			parts = append(parts, fmt.Sprintf(`xmlns:%s="urn:%s"`, prefix, g.pick("z", "a", "m", "a:b")))
		}
	}
	if g.IntN(3) == 0 {
		parts = append(parts, `xmlns="`+g.pick("", "urn:a", "urn:default")+`"`)
	}
	prefixes := slices.Sorted(maps.Keys(scope))
	for _, attr := range []string{"k", "K", "é", "kk", "xml:lang", "xml:other"} {
		if g.IntN(3) > 0 {
			continue
		}
		if !strings.HasPrefix(attr, "xml:") {
			attr = g.pick(prefixes...) + attr
		}
		value := g.several(4, "v", " ", "\n", "\t", "\r\n", "&#10;", "&#9;", "&#13;", "&lt;", ">", `"`, "&apos;", "&amp;", "ü")
		parts = append(parts, attr+g.pick("=", " = ")+"'"+value+"'")
	}
	g.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
	for _, part := range parts {
		rest += g.pick(" ", "\n  ") + part
	}
	return g.pick(prefixes...) + local, rest, scope
}

func (g generator) content(depth int, scope map[string]bool) string {
	text := g.text()
	for range g.IntN(depth + 1) {
		name, rest, inner := g.tag("e", scope)
		if g.IntN(5) == 0 {
			text += "<" + name + rest + "/>"
		} else {
			text += "<" + name + rest + ">" + g.content(depth-1, inner) + "</" + name + " >" + g.text()
		}
	}
	return text
}

// document has an element Signed, as its root or below two ancestors, with the signature among its children.
func (g generator) document(nested bool, signature string) string {
	before, after, scope := `<?xml version="1.0" encoding="UTF-8"?>`+g.aside(), g.aside(), map[string]bool{"": true}
	for i := 0; nested && i < 2; i++ {
		name, rest, inner := g.tag("outer", scope)
		before, after, scope = before+"<"+name+rest+">"+g.text(), g.text()+"</"+name+">"+after, inner
	}
	name, rest, scope := g.tag("Signed", scope)
	return before + "<" + name + ` ID="_1"` + rest + ">" + g.content(g.IntN(2), scope) + signature + g.content(3, scope) + "</" + name + ">" + after
}

func (g generator) prefixList() string {
	return strings.TrimSpace(g.several(4, "a ", "b ", "xs ", "#default ", "absent "))
}

func (g generator) c14n(element string) string {
	uri := g.pick(exclusiveC14N, exclusiveC14N, exclusiveC14N, exclusiveC14N+"WithComments",
		inclusiveC14N, inclusiveC14N+"#WithComments", c14n11, c14n11+"#WithComments")
	if list := g.prefixList(); list != "" && strings.HasPrefix(uri, exclusiveC14N) {
		return methodElement(element, uri, `<InclusiveNamespaces xmlns="`+exclusiveC14N+`" PrefixList="`+list+`"/>`)
	}
	return methodElement(element, uri, "")
}

// signer picks among the algorithms that xmlsec1 has, which leaves out RSA-PSS.
func (g generator) signer() Signer {
	s := Signer{Key: rsaKey(), Algorithm: g.pick(Policy{}.list(rsaPKCS1)...),
		Digest: g.pick(Policy{Excluded: []string{XEncNamespace + "sha384"}}.Digests()...)}
	if g.IntN(2) == 0 {
		s.Key, s.Algorithm = []crypto.Signer{p256Key(), p521Key()}[g.IntN(2)], g.pick(Policy{}.list(ecDSA)...)
	}
	return s
}

// template is a Signature for xmlsec1 to fill in.
func (g generator) template(s Signer, uri string) string {
	transforms := methodElement("ds:Transform", enveloped, "")
	if g.IntN(8) > 0 {
		transforms += g.c14n("ds:Transform")
	}
	text := `<ds:Signature` + declareDSig + `><ds:SignedInfo>` + g.aside() + g.c14n("ds:CanonicalizationMethod") +
		methodElement("ds:SignatureMethod", s.Algorithm, "") + `<ds:Reference URI="` + uri + `"><ds:Transforms>` + transforms +
		`</ds:Transforms>` + methodElement("ds:DigestMethod", s.Digest, "") + `<ds:DigestValue/></ds:Reference>` + g.aside() +
		`</ds:SignedInfo><ds:SignatureValue/></ds:Signature>`
	if g.IntN(3) == 0 {
		return strings.NewReplacer("ds:", "", ":ds", "").Replace(text)
	}
	return text
}

func xmlsec1(t *testing.T, action string, key crypto.Signer, document string) (string, error) {
	return run(t, document, "xmlsec1", action, "--privkey-pem", keyFile(t, key), "--id-attr:ID", "Signed", "-")
}

func signedElement(root *xmldoc.Element) *xmldoc.Element {
	for e := range root.Subtree() {
		if e.Name().Local == "Signed" {
			return e
		}
	}
	return nil
}

// graft puts the Signature that xmlsec1 made into the document as it was generated, which xmlsec1 would have tidied.
func graft(document, template, signed string) string {
	name := template[1:strings.Index(template, " ")]
	return strings.Replace(document, template, between(signed, "<"+name+" ", "</"+name+">"), 1)
}

const differentialSeeds = 100

func TestVerifiesWhatXmlsec1Signs(t *testing.T) {
	t.Parallel()
	for seed := range differentialSeeds {
		g, nested, uri := seeded(seed), seed%3 == 0, "#_1"
		if seed%3 == 1 {
			uri = ""
		}
		s := g.signer()
		template := g.template(s, uri)
		document := g.document(nested, template)
		signed, err := xmlsec1(t, "--sign", s.Key, document)
		require.NoError(t, err, document)
		signed = graft(document, template, signed)

		want := signedElement(parse(t, replaced(t, document, template, "<!---->")))
		verified, err := trusting().Verify(signedElement(parse(t, signed)), "ID")
		require.NoError(t, err, "seed %d: %s", seed, signed)
		require.Equal(t, want.Text(), verified.Element().Text(), "seed %d", seed)
		require.Subset(t, verified.Element().Attrs(), want.Attrs(), "seed %d", seed) // it may inherit xml: attributes
		require.Equal(t, s.Key.Public(), verified.Key())
		if !nested {
			root, err := verifyStreamed(trusting(), signed)
			require.NoError(t, err, "seed %d: %s", seed, signed)
			require.Equal(t, meaning(want), meaning(root), "seed %d", seed)
			require.Equal(t, meaning(want), meaning(verified.Element()), "seed %d", seed)
		}
	}
}

func TestXmlsec1VerifiesWhatWeSign(t *testing.T) {
	t.Parallel()
	for seed := range differentialSeeds / 2 {
		g := seeded(seed)
		s := g.signer()
		s.Prefixes = strings.Fields(g.prefixList())
		signed, err := s.Sign([]byte(g.document(false, "<!---->")), g.pick("ID", "ID", "absent"), Position(g.IntN(3)))
		require.NoError(t, err)
		_, err = xmlsec1(t, "--verify", s.Key, string(signed))
		require.NoError(t, err, "seed %d: %s", seed, signed)
	}
}

func TestShapesThatLibrariesGetWrong(t *testing.T) {
	t.Parallel()
	rsaSigner := Signer{Key: rsaKey()}
	for name, c := range map[string]struct {
		signer         Signer
		rest, keyValue string
	}{
		"ECDSA":           {signer: Signer{Key: p256Key()}},
		"attribute order": {signer: rsaSigner, rest: `<e xmlns:a="urn:z" xmlns:z="urn:a" a:k="1" z:k="2" zz="3"/>`},
		"#default":        {signer: Signer{Key: rsaKey(), Prefixes: []string{"#default"}}, rest: `<p:e xmlns="urn:other"/>`},
		"newline":         {signer: rsaSigner, rest: "<e k='a\nb&#10;c'/>"},
		`xmlns=""`:        {signer: rsaSigner, rest: `<e><e xmlns=""><e xmlns=""/></e></e><e xmlns=""/>`},
		"KeyValue":        {signer: rsaSigner, keyValue: `<ds:KeyInfo><ds:KeyValue/></ds:KeyInfo>`},
	} {
		signed, err := xmlsec1(t, "--sign", c.signer.Key, `<p:Signed xmlns:p="urn:p" xmlns="urn:d" ID="_1"><ds:Signature`+declareDSig+`>`+
			c.signer.signedInfo("#_1", SHA256, nil)+`<ds:SignatureValue/>`+c.keyValue+`</ds:Signature>`+c.rest+`</p:Signed>`)
		require.NoError(t, err, name)
		bothWays(func(verify func(Verifier, string) (*xmldoc.Element, error)) {
			_, err := verify(trusting(), signed)
			assert.NoError(t, err, name)
		})
	}
}

func (g generator) mutate(document string) string {
	at := g.IntN(len(document))
	insert := g.pick("", "x", " ", "\n", "<!---->", "<x/>", "<?x?>", ` x="1"`, ` xmlns="urn:x"`, ` xmlns:a="urn:x"`, "&#13;", ":")
	return document[:at] + insert + document[min(len(document), at+g.IntN(2)):]
}

// requireSameOrRefused is the verifier's whole promise: whatever it accepts means what was signed.
func requireSameOrRefused(t *testing.T, v Verifier, document string, signed ...string) (accepted bool) {
	parsed, parsedErr := verifyParsed(v, document)
	streamed, streamedErr := verifyStreamed(v, document)
	if streamedErr == nil {
		require.Contains(t, signed, meaning(streamed), document)
	}
	if parsedErr == nil {
		require.NoError(t, streamedErr, document)
		require.Equal(t, meaning(streamed), meaning(parsed), document)
	}
	return parsedErr == nil
}

func TestMutationsAreRefusedOrChangeNothing(t *testing.T) {
	t.Parallel()
	verdicts := map[bool]int{}
	for seed := range 20 {
		g := seeded(seed)
		document := g.document(false, "<!---->")
		signed := sign(t, Signer{Key: rsaKey()}, document)
		for i := range 150 {
			mutated := g.mutate(signed)
			accepted := requireSameOrRefused(t, trusting(), mutated, meaning(parse(t, document)))
			verdicts[accepted]++
			if i < 2 && accepted {
				_, err := xmlsec1(t, "--verify", rsaKey(), mutated)
				require.NoError(t, err, mutated)
			}
		}
	}
	assert.Positive(t, verdicts[true])
	assert.Greater(t, verdicts[false], verdicts[true])
}
