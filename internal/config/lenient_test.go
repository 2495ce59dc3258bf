package config

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/diag"
)

func TestWhatModShibPassesOverIsAWarning(t *testing.T) {
	for place, cases := range map[string][]struct{ xml, want string }{
		"<!--sessions-->": {
			{`<Logout/>`, "names no protocol"},
			{`<SessionInitiator type="SAML2"/>`, "has no Location"},
			{`<SessionInitiator type="Chaining" Location="/C"/>`, "no link that works"},
			{`<SessionInitiator type="SAMLDS" Location="/D"/>`, "needs the attribute URL"},
			{`<SessionInitiator type="SAML2" Location="/S"><Note/></SessionInitiator>`, "<Note> is not known"},
			{`<SessionInitiator type="Transform" Location="/T"><Subst>x</Subst></SessionInitiator>`,
				"has no $entityID"},
			{`<LogoutInitiator type="Global" Location="/G"/>`, `unknown type "Global"`},
			{`<Handler type="Sesion" Location="/S"/>`, `did you mean "Session"`},
			{`<Handler type="Session" Location="/S" showAttributeValues="all"/>`, "so the default is used"},
		},
		"<!--application-->": {
			{`<MetadataProvider type="Chaining"/>`, "holds no <MetadataProvider>"},
			{`<MetadataProvider type="XLM" path="a"/>`, `did you mean "XML"`},
			{`<MetadataProvider type="XML" url=""/>`, "needs a path"},
			{`<MetadataProvider type="XML" url="http://127.0.0.1/" reloadInterval="2h"/>`, "so the default is used"},
			{`<MetadataProvider type="XML" path="a"><DiscoveryFilter type="Exclude"/></MetadataProvider>`,
				"its matcher must be"},
			{`<MetadataProvider type="MDQ"/>`, "needs the attribute baseUrl"},
			{`<MetadataProvider type="MDQ" baseUrl="${FEED}"/>`, "is not a URL"},
			{`<MetadataProvider type="XML" url="https://${HOST}/"/>`, "is not a valid URL"},
			{`<RelyingParty Name="a" requireAuthenticatedEncryption="true"/>`, "only for a whole application"},
			{`<CredentialResolver type="Chaining"/>`, "holds no <CredentialResolver>"},
			{`<CredentialResolver type="file"/>`, `did you mean "File"`},
			{`<CredentialResolver type="File" key="" certificate=""/>`, "needs the attributes key and certificate"},
			{`<RelyingParty keyName="a"/>`, "applies to no IdP"},
			{`<Errors><Logo/></Errors>`, "<Logo> is not known"},
		},
	} {
		for _, c := range cases {
			_, messages := loadText(edited(place, c.xml), nil)
			assert.Empty(t, atLeast(diag.Error, messages), c.xml)
			assert.Contains(t, atLeast(diag.Warning, messages), c.want, c.xml)
		}
	}
}

func TestWhatCouldAdmitSomeoneStaysAnError(t *testing.T) {
	for _, c := range []struct{ place, xml, want string }{
		{"<!--host-->", `<Path name="a" requireSession=""/>`, "would leave the pages open"},
		{"<!--host-->", `<Path name="a" requireSessionWith=""/>`, "would leave the pages open"},
		{"<!--sessions-->", `<Handler type="AttributeCheker" Location="/A"/>`, `did you mean "AttributeChecker"`},
		{"<!--sessions-->", `<SessionInitiator type="SAML2" Location="/S"><AuthnRequests/></SessionInitiator>`,
			"did you mean AuthnRequest"},
		{"<!--application-->", `<RelyingParty name="a" requireSignedAssertions="true"/>`, "needs the attribute Name"},
		{"<!--application-->", `<MetadataProvider type="XML" path="a"><Filter/></MetadataProvider>`,
			"<Filter> is not known"},
		{"<!--application-->", `<MetadataProvider type="XML" path="a">
			<MetadataFilter type="RequireValidUntil" maxValidityInterval="1d"/></MetadataProvider>`,
			"not a whole number"},
	} {
		_, messages := loadText(edited(c.place, c.xml), nil)
		assert.Contains(t, atLeast(diag.Error, messages), c.want, c.xml)
	}
}

func TestOverrideWithIdleProvidersTrustsNoIdP(t *testing.T) {
	for _, kind := range []string{"Chaining", "Null", "Dynamic", "XML", "Other"} {
		c := mustLoad(t, edited("<!--application-->",
			`<ApplicationOverride id="o"><MetadataProvider type="`+kind+`"/></ApplicationOverride>`), nil)
		assert.Empty(t, c.Application("o").Metadata, kind)
	}
}

func TestEmptyValueMeansTheDefault(t *testing.T) {
	c := mustLoad(t, edited(
		"<!--host-->", `<Path name="a" authType="shibboleth" requireSession="true" authnContextClassRef="urn:mfa">
			<Path name="b" authType="" requireSession=""
			  applicationId="" authnContextClassRef="" redirectToSSL=""/></Path>`,
		"<Sessions ", `<Sessions lifetime="" checkAddress="" timeout="" `,
		"<!--application-->", `<MetadataProvider type="XML" url="" path="b.xml" reloadChanges="">
			<MetadataFilter type="RequireValidUntil" maxValidityInterval=""/></MetadataProvider>`), nil)
	match := c.Map.Find(sampleOrigin, "/a/b", "")
	for name, want := range map[string]string{"authType": "shibboleth", "requireSession": "true",
		"authnContextClassRef": "urn:mfa"} {
		assert.Equal(t, want, match.Get(name, nil).Value)
	}
	sessions, source := c.Default().Sessions, c.Default().Metadata[1]
	assert.Equal(t, []any{8 * time.Hour, true, false},
		[]any{sessions.Lifetime, sessions.CheckAddress, sessions.TimeoutStated})
	assert.Equal(t, []any{"/conf/b.xml", false, 7 * 24 * time.Hour},
		[]any{source.Location, source.Static, source.MaxValidity})
}

func TestFallbacksAreNamedAsDifferences(t *testing.T) {
	const pair = `<CredentialResolver type="File" key="key.pem"/>`
	for _, c := range []struct{ old, xml, name string }{
		{soundSSO, initiatorAt("/a", `isDefault="false"`), "initiator-fallback"},
		{soundSSO, `<SessionInitiator type="Chaining" Location="/a"><SessionInitiator type="SAML2" entityID="a"/>` +
			`</SessionInitiator>`, "initiator-fallback"},
		{inApplication, `<CredentialResolver type="File" use="TLS" key="key.pem"/>`, "key-fallback"},
		{inApplication, pair + `<ApplicationOverride id="o"><CredentialResolver type="Chaining"/>` +
			`</ApplicationOverride>`, "key-fallback"},
		{inApplication, `<MetadataProvider type="Chaining"><MetadataFilter type="InlineLogo"/></MetadataProvider>`,
			"chain-filters"},
		{inApplication, `<MetadataProvider type="MDQ" baseUrl="https://127.0.0.1/">
			<TransportOption provider="CURL" option="13">1</TransportOption></MetadataProvider>`, "query-options"},
	} {
		_, messages := loadText(edited(c.old, c.xml), sampleFiles())
		assert.True(t, slices.ContainsFunc(messages, func(m diag.Message) bool { return m.Difference == c.name }),
			c.xml)
	}
}
