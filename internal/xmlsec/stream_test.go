package xmlsec

import (
	"bytes"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/xmldoc"
)

// aggregate returns a signed federation file whose entities have a real one's size and mix: 8 KB, half of it keys.
func aggregate(t testing.TB, entities int) []byte {
	key := `<KeyDescriptor use="signing"><ds:KeyInfo><ds:X509Data><ds:X509Certificate>` +
		strings.Repeat(strings.Repeat("MIID", 19)+"\n", 14) + `</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>`
	entity := `<EntityDescriptor` + declareDSig + ` xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui" ID="_same" entityID="https://idp%[1]d.example.org/idp">` +
		`<IDPSSODescriptor><Extensions><mdui:UIInfo>` +
		strings.Repeat(`<mdui:DisplayName xml:lang="fr">Université %[1]d &amp; Institute of Examples</mdui:DisplayName>`, 9) +
		`</mdui:UIInfo></Extensions>` + strings.Repeat(key, 4) +
		strings.Repeat(`<SingleSignOnService Location="https://idp%[1]d.example.org/sso" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST"/>`+"\n", 10) +
		`</IDPSSODescriptor>` +
		strings.Repeat(`<ContactPerson contactType="technical"><GivenName>Ops</GivenName><EmailAddress>mailto:ops@example.org</EmailAddress></ContactPerson>`, 6) +
		"</EntityDescriptor>\n"
	document := []byte(`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ID="_f">`)
	for i := range entities {
		document = fmt.Appendf(document, entity, i)
	}
	signed, err := Signer{Key: rsaKey()}.Sign(append(document, "</EntitiesDescriptor>"...), "ID", First)
	require.NoError(t, err)
	return signed
}

func streamAll(document []byte) error {
	s, err := trusting().Stream(bytes.NewReader(document), "ID", xmldoc.MetadataLimits())
	if err != nil {
		return err
	}
	return drain(s)
}

func TestStreamAllocationsDoNotGrow(t *testing.T) {
	allocations := func(entities int) float64 {
		document := aggregate(t, entities)
		return testing.AllocsPerRun(2, func() { assert.NoError(t, streamAll(document)) })
	}
	assert.InDelta(t, allocations(20), allocations(300), 50)
}

func TestStreamVerdictCoversTheWholeInput(t *testing.T) {
	document := string(aggregate(t, 30))
	assert.ErrorIs(t, streamAll([]byte(replaced(t, document, "idp29.", "idp92."))), ErrDigest)
	for _, damaged := range []string{document[:len(document)-1], document + "<e/>", document + "x"} {
		_, err := verifyStreamed(trusting(), damaged)
		var refusal *xmldoc.Error
		assert.ErrorAs(t, err, &refusal)
	}
}

func TestStreamRefusesWithoutReadingOn(t *testing.T) {
	document := string(aggregate(t, 400))
	for input, want := range map[string]error{
		replaced(t, document, signatureOf(document), ""):             ErrUnsigned,
		replaced(t, document, "<ds:SignedInfo>", "<ds:SignedInfo> "): ErrNoKey,
	} {
		r := strings.NewReader(input)
		_, err := trusting().Stream(r, "ID", xmldoc.MetadataLimits())
		assert.ErrorIs(t, err, want)
		assert.Greater(t, r.Len(), len(input)/2)
	}
}

func TestSignedEntityInsideAStream(t *testing.T) {
	s := Unverified(strings.NewReader("<r"+declareXS+">"+inheriting(t)+"</r>"), xmldoc.MetadataLimits())
	must(s.Next())
	_, err := trusting().Verify(must(xmldoc.ReadElement(s, must(s.Next()))), "ID")
	assert.NoError(t, err)
}

// BenchmarkAggregate sets the verifying pass over 9,000 entities beside its floor and the standard library's scanner.
func BenchmarkAggregate(b *testing.B) {
	document := aggregate(b, 9000)
	for _, c := range []struct {
		name string
		pass func() error
	}{
		{"verify", func() error { return streamAll(document) }},
		{"scan", func() error { return drain(Unverified(bytes.NewReader(document), xmldoc.MetadataLimits())) }},
		{"sha256", func() error { _, err := io.Copy(sha256.New(), bytes.NewReader(document)); return err }},
		{"encoding-xml", func() error { return xml.Unmarshal(document, new(struct{})) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.SetBytes(int64(len(document)))
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, c.pass())
			}
		})
	}
}

func BenchmarkMessage(b *testing.B) {
	values := strings.Repeat(`<a:Attribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.6"><a:AttributeValue>alice@example.org</a:AttributeValue></a:Attribute>`, 20)
	document := sign(b, Signer{Key: rsaKey()}, replaced(b, assertion, "</a:Issuer>", "</a:Issuer>"+values))
	v := trusting()
	b.ReportAllocs()
	for b.Loop() {
		must(verifyParsed(v, document))
	}
}
