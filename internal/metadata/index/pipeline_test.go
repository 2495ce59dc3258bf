package index

import (
	"crypto"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/codec"
	"mod_shibgo/internal/metadata/intake"
	patterns "mod_shibgo/internal/pattern"
	"mod_shibgo/internal/xmlsec"
)

// fullXML uses every field of the model, and fullEntity is what it means.
func fullXML() string {
	return aggregate(`Name="outer" validUntil="2100-01-01T01:00:00+01:00"`,
		`<Extensions><rpi:RegistrationInfo registrationAuthority="urn:registrar"/>`+tagged("group-tag", "g")+`</Extensions>`,
		aggregate(`Name="inner"`, `<EntityDescriptor entityID=" `+idA+` " validUntil="2101-01-01T00:00:00">
		<Extensions><sh:Scope>a.example</sh:Scope>`+tagged("tag", "x", "y")+`</Extensions>
		<RoleDescriptor xmlns:xsi="`+nsXSI+`" xmlns:fed="`+nsFederation+`" xsi:type="fed:SecurityTokenServiceType" protocolSupportEnumeration="urn:other">
		  <fed:PassiveRequestorEndpoint><EndpointReference xmlns="`+nsAddressing+`"><Address>https://a.example/ls/</Address></EndpointReference></fed:PassiveRequestorEndpoint>
		</RoleDescriptor>
		<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"/>
		<IDPSSODescriptor WantAuthnRequestsSigned="1" errorURL="https://a.example/help" validUntil="2099-01-01T00:00:00Z"
		  protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol urn:oasis:names:tc:SAML:1.1:protocol urn:mace:shibboleth:1.0">
		  <Extensions><sh:Scope regexp="true">^.+\.a<!-- cut -->\.example$</sh:Scope><Scope>wrong.namespace</Scope>
		    <ui:UIInfo><ui:DisplayName xml:lang="fr">École "A"</ui:DisplayName><ui:Description xml:lang="en">&lt;b>&#10;\</ui:Description>
		      <ui:Keywords xml:lang="en">k</ui:Keywords><ui:Logo width="80" height="60">https://a.example/logo</ui:Logo>
		      <ui:Logo xml:lang="en" width="1" height="2">data:image/png;base64,AA</ui:Logo><ui:Logo>javascript:1</ui:Logo>
		      <ui:InformationURL xml:lang="en">https://a.example/</ui:InformationURL><ui:InformationURL xml:lang="de">javascript:1</ui:InformationURL>
		      <ui:PrivacyStatementURL xml:lang="en">https://a.example/privacy</ui:PrivacyStatementURL></ui:UIInfo>
		    <ui:DiscoHints><ui:IPHint>192.0.2.0/24</ui:IPHint><ui:DomainHint>hint.example</ui:DomainHint><ui:GeolocationHint>geo:1,2</ui:GeolocationHint></ui:DiscoHints>
		  </Extensions>
		  <KeyDescriptor use="encryption"><ds:KeyInfo><DEREncodedKeyValue xmlns="http://www.w3.org/2009/xmldsig11#">`+fixedKey+`</DEREncodedKeyValue></ds:KeyInfo>
		    <EncryptionMethod Algorithm="urn:cipher"/></KeyDescriptor>
		  <SingleLogoutService Binding="urn:b" Location="https://a.example/slo" ResponseLocation="https://a.example/back"/>
		  <SingleSignOnService Binding="urn:b" Location="javascript://a.example/%0aalert(1)"/>
		  <SingleSignOnService Binding="urn:b" Location="https://a.example/#&#13;&#10;Set-Cookie: x"/>
		  <SingleSignOnService Binding="urn:b" Location="https://a.example/sso"/>
		  <ContactPerson contactType="support"><EmailAddress>mailto:role@a.example</EmailAddress></ContactPerson>
		</IDPSSODescriptor>
		<Organization><OrganizationName xml:lang="en">A Ltd</OrganizationName><OrganizationDisplayName xml:lang="en">A</OrganizationDisplayName>
		  <OrganizationURL xml:lang="en">http://a.example/</OrganizationURL></Organization>
		<ContactPerson contactType="technical"><Company>C</Company><GivenName>G</GivenName><SurName>S</SurName><TelephoneNumber>1</TelephoneNumber></ContactPerson>
		</EntityDescriptor>`))
}

// fixedKey is the Ed25519 key of all zeros: well-formed, and of a kind that signs no SAML.
const fixedKey = "MCowBQYDK2VwAyEAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="

func fullEntity() *metadata.Entity {
	spki, _ := xmlsec.DecodeBase64(fixedKey)
	text := func(lang, value string) metadata.Texts { return metadata.Texts{{Value: value, Lang: lang}} }
	passive := metadata.Endpoints{{Binding: metadata.BindingWSFederation, Location: "https://a.example/ls/"}}
	return &metadata.Entity{
		ID: idA, ValidUntil: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC), Groups: []string{"inner", "outer"},
		Attributes: []metadata.Attribute{{Name: "tag", NameFormat: "urn:format", Values: []string{"x", "y"}},
			{Name: "group-tag", NameFormat: "urn:format", Values: []string{"g"}}},
		RegistrationAuthority: "urn:registrar", GroupAuthorities: []string{"urn:registrar"},
		Organization: metadata.Organization{Names: text("en", "A Ltd"), DisplayNames: text("en", "A"),
			URLs: text("en", "http://a.example/")},
		Contacts: []metadata.Contact{{Type: "technical", Company: "C", GivenName: "G", SurName: "S", Emails: nil, Phones: []string{"1"}}},
		Scopes:   []metadata.Scope{{Value: "a.example", Regexp: false}},
		Roles: []*metadata.Role{{Protocols: metadata.WSFederation, SSO: passive, SLO: passive, TokenService: true}, {
			Protocols: metadata.SAML2 | metadata.SAML1 | metadata.Shibboleth1, ValidUntil: time.Date(2099, 1, 1, 0, 0, 0, 0, time.UTC),
			SSO:                     metadata.Endpoints{{Binding: "urn:b", Location: "https://a.example/sso"}},
			SLO:                     metadata.Endpoints{{Binding: "urn:b", Location: "https://a.example/slo", ResponseLocation: "https://a.example/back"}},
			WantAuthnRequestsSigned: true, ErrorURL: "https://a.example/help",
			Keys:     []*metadata.Key{{Use: metadata.Encryption, SPKI: spki, EncryptionMethods: []string{"urn:cipher"}}},
			Scopes:   []metadata.Scope{{Value: `^.+\.a\.example$`, Regexp: true}},
			Contacts: []metadata.Contact{{Type: "support", Emails: []string{"mailto:role@a.example"}}},
			UI: metadata.UIInfo{DisplayNames: text("fr", `École "A"`), Descriptions: text("en", "<b>\n\\"),
				Keywords: text("en", "k"), InformationURLs: text("en", "https://a.example/"),
				PrivacyStatementURLs: text("en", "https://a.example/privacy"),
				Logos: []metadata.Logo{
					{URL: "https://a.example/logo", Lang: "", Width: 80, Height: 60},
					{URL: "data:image/png;base64,AA", Lang: "en", Width: 1, Height: 2},
				}},
			Hints: metadata.Hints{IPs: []string{"192.0.2.0/24"}, Domains: []string{"hint.example"}, Geolocations: []string{"geo:1,2"}},
		}},
	}
}

func TestAnEntityComesBackWholeHoweverItsFileWasSaved(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(fullXML())) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	for name, content := range map[string]string{
		"plain": fullXML(), "UTF-16": string(wide), "BOM and CRLF": "\ufeff" + strings.ReplaceAll(fullXML(), "\n", "\r\n"),
		"Latin-1": `<?xml version="1.0" encoding="ISO-8859-1"?>` + strings.ReplaceAll(fullXML(), "É", "\xc9"),
	} {
		s := newSite(t)
		entity, err := s.ready(s.file("a.xml", content)).Lookup(idA, time.Now())
		require.NoError(t, err, name)
		assert.Equal(t, fullEntity(), entity, name)
	}
}

func TestRolesAndKeysAreChosenByUse(t *testing.T) {
	e := fullEntity()
	assert.Same(t, e.Roles[1], e.IdP(metadata.SAML2, time.Now()))
	assert.Nil(t, e.IdP(metadata.SAML2, e.Roles[1].ValidUntil))
	assert.Same(t, e.Roles[0], e.IdP(metadata.AnyProtocol, time.Now()))
	assert.Equal(t, "https://a.example/ls/", e.Roles[0].SSO.Find(metadata.BindingWSFederation).Location)
	assert.Nil(t, e.Roles[0].SSO.Find(metadata.BindingPOST))
	assert.Empty(t, e.Roles[1].EncryptionKeys(), "a key that cannot be used is passed over")

	both, signing, encryption, odd := newPublisher(t), newPublisher(t), newPublisher(t), newPublisher(t)
	broken := `<KeyDescriptor><ds:KeyInfo><ds:X509Data><ds:X509Certificate>!</ds:X509Certificate></ds:X509Data></ds:KeyInfo></KeyDescriptor>`
	entities, _, err := entitiesOf(&intake.Source{}, idp{id: idA, roleContent: broken + both.descriptor("") +
		signing.descriptor(`use="signing"`) + encryption.descriptor(`use="encryption"`) + odd.descriptor(`use="other"`)})
	require.NoError(t, err)
	assert.Equal(t, []crypto.PublicKey{both.key.Public(), signing.key.Public()}, entities[0].Roles[0].SigningKeys())
	assert.Equal(t, []crypto.PublicKey{both.key.Public(), encryption.key.Public()}, entities[0].Roles[0].EncryptionKeys())
}

func TestFilters(t *testing.T) {
	set := func(name string) map[string]bool { return map[string]bool{name: true} }
	expression, err := patterns.New(`^(https://b|go)`, false)
	require.NoError(t, err)
	pattern := []*patterns.Pattern{expression}
	xml := aggregate(`Name="all"`,
		idp{id: "a", extensions: tagged("level", "gold", "red")},
		aggregate(`Name="inner"`, `<Extensions><rpi:RegistrationInfo registrationAuthority="urn:group"/>`+tagged("level", " gold ")+`</Extensions>`,
			idp{id: "b", extensions: `<rpi:RegistrationInfo registrationAuthority="urn:own"/>`}),
		idp{id: idB})
	include := func(m metadata.Matcher) []metadata.Filter {
		return []metadata.Filter{{Action: metadata.Include, Match: m}}
	}
	gold := []metadata.Tag{{Name: "level", Values: []string{"gold"}}}
	add := metadata.Filter{Action: metadata.AddAttributes, Match: metadata.Matcher{IDPatterns: pattern}, Attributes: []metadata.Attribute{{Name: "level", Values: []string{"gold"}}}}
	for name, c := range map[string]struct {
		filters []metadata.Filter
		want    []string
	}{
		"none":                 {nil, []string{"a", "b", idB}},
		"include by ID":        {include(metadata.Matcher{IDs: set("b")}), []string{"b"}},
		"include nothing":      {include(metadata.Matcher{}), nil},
		"exclude a group":      {[]metadata.Filter{{Action: metadata.Exclude, Match: metadata.Matcher{Groups: set("inner")}}}, []string{"a", idB}},
		"own registrar":        {include(metadata.Matcher{Authorities: set("urn:own")}), []string{"b"}},
		"group's registrar":    {include(metadata.Matcher{Authorities: set("urn:group")}), []string{"b"}},
		"tag":                  {include(metadata.Matcher{Tags: gold}), []string{"a"}},
		"trimmed tag":          {include(metadata.Matcher{Tags: gold, TrimTags: true}), []string{"a", "b"}},
		"tag with all values":  {include(metadata.Matcher{Tags: []metadata.Tag{{Name: "level", Values: []string{"gold", "blue"}}}}), nil},
		"tag without values":   {include(metadata.Matcher{Tags: []metadata.Tag{{Name: "level"}}}), nil},
		"tag of other format":  {include(metadata.Matcher{Tags: []metadata.Tag{{Name: "level", NameFormat: "urn:other", Values: []string{"gold"}}}}), nil},
		"tag by pattern":       {include(metadata.Matcher{Tags: []metadata.Tag{{Name: "level", NameFormat: "urn:format", Patterns: pattern}}}), []string{"a"}},
		"tag added before":     {append([]metadata.Filter{add}, include(metadata.Matcher{Tags: gold})...), []string{"a", idB}},
		"tag added after":      {append(include(metadata.Matcher{Tags: gold}), add), []string{"a"}},
		"the only role":        {[]metadata.Filter{{Action: metadata.DropIDPSSO}}, nil},
		"a filter of no known": {[]metadata.Filter{{}}, nil},
	} {
		entities, _, err := entitiesOf(&intake.Source{Filters: c.filters}, xml)
		require.NoError(t, err)
		assert.Equal(t, c.want, idsOf(entities), name)
	}

	entities, _, err := entitiesOf(&intake.Source{Filters: []metadata.Filter{{Action: metadata.DropTokenRoles}, {Action: metadata.DropInlineLogos}}}, fullXML())
	require.NoError(t, err)
	want := fullEntity().Roles[1:]
	want[0].UI.Logos = want[0].UI.Logos[:1]
	assert.Equal(t, want, entities[0].Roles)
}

func TestRefusedDocuments(t *testing.T) {
	signer, a := newPublisher(t), idp{id: idA}
	signed := signer.sign(t, aggregate(`ID="x"`, a))
	for want, c := range map[string]struct {
		source intake.Source
		xml    string
	}{
		"not SAML metadata":       {intake.Source{}, `<EntitiesDescriptor xmlns="urn:other"/>`},
		"DOCTYPE":                 {intake.Source{}, `<!DOCTYPE a>` + a.String()},
		"is not a date":           {intake.Source{}, aggregate(`validUntil="soon"`, a)},
		"expired at 1970":         {intake.Source{}, aggregate(`validUntil="0001-01-01T00:00:00Z"`, a)},
		"after its members":       {intake.Source{}, aggregate("", a, "<Extensions/>")},
		"holds no entity":         {intake.Source{Kind: intake.Remote}, aggregate("")},
		"file is whole":           {intake.Source{}, a.String() + a.String()},
		"publisher's current":     {intake.Source{Signers: append(signer.trusted(), newPublisher(t).trusted()...)}, signed},
		"no trusted key":          {intake.Source{Signers: []*intake.Signer{{}}}, signed},
		"algorithm is not accept": {intake.Source{Signers: signer.trusted(), Algorithms: xmlsec.Policy{Excluded: []string{xmlsec.SHA256}}}, signed},
		"its root is <html>":      {intake.Source{Signers: signer.trusted()}, `<!-- a proxy --><html><body/></html>`},
		"there is no signature":   {intake.Source{Signers: signer.trusted()}, aggregate("", signed)},
	} {
		_, _, err := entitiesOf(&c.source, c.xml)
		require.Error(t, err, want)
		assert.Contains(t, diag.Describe(err), want)
	}
}

func TestWhatTheSignatureDoesNotCoverIsNotRead(t *testing.T) {
	signer := newPublisher(t)
	smuggled := regexp.MustCompile(`</(\w+:)?SignatureValue>`).ReplaceAllString(signer.sign(t, aggregate(`ID="x"`, idp{id: idA})),
		`$0<ds:KeyInfo xmlns:ds="`+xmlsec.DSigNamespace+`">`+idp{id: idB}.String()+`</ds:KeyInfo>`)
	require.Contains(t, smuggled, idB)
	entities, _, err := entitiesOf(&intake.Source{Signers: signer.trusted()}, smuggled)
	require.NoError(t, err)
	assert.Equal(t, []string{idA}, idsOf(entities))
}

func TestOneFaultyEntityCostsOnlyItself(t *testing.T) {
	entities, warnings, err := entitiesOf(&intake.Source{}, aggregate("", idp{id: idB, attrs: `validUntil="x"`}, idp{}, idp{id: "a&#10;b"},
		idp{id: idC, roleAttrs: `validUntil="x"`}, aggregate(`validUntil="x"`, idp{id: idC}),
		idp{id: "large", roleContent: named(strings.Repeat("x", 2<<20))}, idp{id: idA}))
	require.NoError(t, err)
	assert.Equal(t, []string{idA}, idsOf(entities))
	assert.Contains(t, warnings, fmt.Sprintf(`6 faulty entities or groups are left out; the first: %q: validUntil="x"`, idB))
}

func FuzzRead(f *testing.F) {
	f.Add(fullXML())
	f.Add(idp{id: idA, attrs: `cacheDuration="P1Y2M3DT4H5M6.7S" validUntil="2100-01-01T00:00:00.123456Z"`}.String())
	f.Fuzz(func(t *testing.T, xml string) {
		_, _, err := entitiesOf(&intake.Source{Signers: []*intake.Signer{{Authority: &intake.Authority{}}}}, xml)
		require.Error(t, err)
		entities, _, _ := entitiesOf(&intake.Source{}, xml)
		for _, e := range entities {
			var back metadata.Entity
			require.True(t, codec.Decode(codec.Encode(nil, e), &back))
			require.Equal(t, codec.Encode(nil, e), codec.Encode(nil, &back))
			require.True(t, json.Valid(appendFeedEntry(nil, e, &intake.Discovery{Tags: true, LegacyOrgNames: true})))
		}
	})
}

//fuzz:local records in the state folder
func FuzzDecode(f *testing.F) {
	f.Add(codec.Encode(nil, fullEntity()))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, r := range []codec.Record{new(metadata.Entity), new(indexSummary), new(directorySummary), new(answer), new(miss), new(slotPage)} {
			if codec.Decode(data, r) {
				require.False(t, codec.Decode(data[:len(data)-1], r), "a record that is cut short must not open")
			}
		}
	})
}
