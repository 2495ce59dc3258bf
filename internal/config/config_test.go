package config

import (
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/mapper"
)

// sound loads without a warning. Tests edit it by replacing text; the comments are places for that.
const sound = `<SPConfig xmlns="` + xmlconf.Namespace3 + `">
  <!--root-->
  <RequestMapper type="Native"><RequestMap>
    <Host name="sp.example.org">
      <Path name="café"
            requireSession="true"/>
      <!--host-->
    </Host>
  </RequestMap></RequestMapper>
  <ApplicationDefaults entityID="urn:sp">
    <Sessions cookieProps="https" redirectLimit="exact">
      <SSO entityID="urn:idp">SAML2 SAML1</SSO>
      <!--sessions-->
    </Sessions>
    <MetadataProvider type="XML" path="idp.xml"/>
    <!--application-->
  </ApplicationDefaults>
</SPConfig>`

var sampleOrigin = mapper.Origin{Scheme: "https", Host: "sp.example.org", Port: 443}

func readText(xml string, files map[string]string) ReadFile {
	return func(path string) ([]byte, error) {
		if path == "/conf/sp.xml" {
			return []byte(xml), nil
		}
		return memory(files)(path)
	}
}

func loadText(xml string, files map[string]string) (*Config, []diag.Message) {
	return Load("/conf/sp.xml", readText(xml, files), false)
}

// mustLoad also sees that a worker makes the same of it.
func mustLoad(t *testing.T, xml string, files map[string]string) *Config {
	t.Helper()
	c, messages := loadText(xml, files)
	require.NotNil(t, c, atLeast(diag.Error, messages))
	assertRestores(t, c, readText(xml, files))
	return c
}

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(sound) }

func TestSoundConfigurationHasNoWarning(t *testing.T) {
	_, messages := loadText(sound, nil)
	assert.Empty(t, atLeast(diag.Warning, messages))
}

func TestFindings(t *testing.T) {
	for _, c := range []struct {
		old, new string
		level    diag.Level
		want     string
	}{
		{`requireSession=`, `requireSesion=`, diag.Error, "sp.xml:6: <Path> has the unknown attribute requireSesion; fix: did you mean requireSession?"},
		{`requireSession=`, `protect=`, diag.Error, "sp.xml:6: <Path> has the unknown attribute protect"},
		{`"true"`, `"ture"`, diag.Error, `sp.xml:6: requireSession is "ture"`},
		{`<!--host-->`, `<Pth name="a"/>`, diag.Error, "sp.xml:7: <Pth> is not known inside <Host>; fix: did you mean Path?"},
		{`<!--host-->`, `<PathRegex regex="^(?!x)"/>`, diag.Error, "sp.xml:7: <PathRegex>: cannot run"},
		{`<!--host-->`, `<Path name="a" name="b"/>`, diag.Error, "sp.xml:7: the XML is not well-formed: <Path> has the attribute name twice"},
		{`<!--host-->`, `<Path name="a">`, diag.Error, "sp.xml:8: the XML is not well-formed"},
		{`<!--host-->`, `<x:Path name="a"/>`, diag.Error, `sp.xml:7: the prefix "x" is not declared`},
		{`<!--host-->`, strings.Repeat(`<Path name="a">`, 200), diag.Error, "nested more than 100 deep"},
		{`<SPConfig `, `<!DOCTYPE a><SPConfig `, diag.Error, "sp.xml:1: the XML is not well-formed: a DOCTYPE"},
		{`</SPConfig>`, `</SPConfig><SPConfig/>`, diag.Error, "second root"},
		{xmlconf.Namespace3, "urn:other", diag.Error, "not a Shibboleth SP configuration"},
		{`"Native"`, `"Nativ"`, diag.Error, `did you mean "Native"?`},
		{`<!--root-->`, `<StorageService type="ODBC" id="db"/>`, diag.Error, "one Redis"},
		{`cookieProps=`, `checkAdress="true" cookieProps=`, diag.Error, "did you mean checkAddress?"},
		{`"exact"`, `"exactly"`, diag.Error, `redirectLimit="exactly" is unknown`},
		{`<!--application-->`, `<Sessions/>`, diag.Error, "may stand only once"},
		{`<!--application-->`, `<ApplicationOverride id="default"/>`, diag.Error, `has the id "default" already`},
		{`<!--application-->`, `<CredentialResolver type="File" key="gone.pem"/>`, diag.Error, "sp.xml:16: <CredentialResolver type=\"File\"> cannot read its file"},
		{`<!--host-->`, `<Path name="CAFé/"/>`, diag.Warning, "sp.xml:7: <Path name=\"CAFé/\"> can never match: the rule on line 5 comes first"},
		{`<!--host-->`, `<PathRegex regex="^/a"/>`, diag.Warning, "can never match"},
		{`<!--host-->`, `<Path name="a" applicationId="defualt"/>`, diag.Warning, "did you mean default?"},
		{`"sp.example.org"`, `"https://sp.example.org/"`, diag.Warning, "sp.xml:4: <Host name=\"https://sp.example.org/\"> can never match: its name is a URL"},
		{` redirectLimit="exact"`, ``, diag.Warning, "redirect to any other site"},
		{`cookieProps="https"`, `cookieProps="http"`, diag.Warning, "also sent over plain http"},
		{`<SSO `, `<SSO requestDelegation="true" `, diag.Warning, "requestDelegation on <SSO> is ignored"},
		{`<SSO `, `<SSO outgoingBinding="x" `, diag.Warning, "did you mean outgoingBindings?"},
		{`<!--sessions-->`, `<Handler type="Status" Location="/Login"/>`, diag.Warning, "has the Location /Login already"},
		{`<!--application-->`, `<TrustEngine type="PKIX"/>`, diag.Warning, "never through a certificate authority"},
		{`<!--application-->`, `<Errors session="gone.html"/>`, diag.Warning, "the built-in page is shown in place of gone.html"},
		{`<!--application-->`, `<Errors styleSheet="ftp://a/s.css"/>`, diag.Warning, "leave out the styleSheet"},
		{`<!--root-->`, `<UnixListener address="shibd.sock"/>`, diag.Info, "sp.xml:2: <UnixListener> is ignored: there is no shibd"},
	} {
		loaded, messages := loadText(edited(c.old, c.new), nil)
		assert.Contains(t, atLeast(c.level, messages), c.want)
		assert.Empty(t, atLeast(c.level+1, messages), c.want)
		assert.Equal(t, c.level == diag.Error, loaded == nil, c.want)
	}
}

func TestEverySavingReadsTheSame(t *testing.T) {
	var utf16LE []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + sound)) {
		utf16LE = append(utf16LE, byte(unit), byte(unit>>8))
	}
	for name, xml := range map[string]string{
		"mark":     "\ufeff" + sound,
		"UTF-16":   string(utf16LE),
		"CRLF":     edited("\n", "\r\n"),
		"Latin-1":  `<?xml version="1.0" encoding="ISO-8859-1"?>` + edited("é", "\xe9"),
		"prefixed": regexp.MustCompile(`<(/?)([A-Z])`).ReplaceAllString(edited("xmlns=", "xmlns:c="), "<${1}c:$2"),
		"XML 1.1":  `<?xml version="1.1"?>` + sound,
		"2.0":      edited(xmlconf.Namespace3, xmlconf.Namespace2),
	} {
		setting := mustLoad(t, xml, nil).Map.Find(sampleOrigin, "/café", "").Get("requireSession", nil)
		require.NotNil(t, setting, name)
		assert.Equal(t, "/conf/sp.xml:6", setting.Source, name)
	}
}

func TestLineBreakInAValueIsASpace(t *testing.T) {
	_, n := fragment(t, "<a b='x\n\ty&#10;z'/>", nil)
	assert.Equal(t, "x  y\nz", n.Raw("b"))
}

func TestShorthandKeepsTheUsualEndpoints(t *testing.T) {
	app := mustLoad(t, sound, nil).Default()
	assert.Equal(t, "1", app.At("/SAML2/POST").Index)
	assert.Equal(t, "5", app.At("/SAML/POST").Index)
	assert.True(t, app.At("/SAML2/Artifact").Implemented())
	require.Len(t, app.DefaultInitiator.Steps, 2)
	assert.Equal(t, Shib1, app.DefaultInitiator.Steps[1].Type)
	assert.Equal(t, "urn:idp", app.DefaultInitiator.Steps[1].Options["entityID"])
}

func TestOverrideInherits(t *testing.T) {
	c := mustLoad(t, edited(`cookieProps=`, `lifetime="60" cookieProps=`, "<!--application-->", `
		<RelyingParty Name="urn:group" signing="true"/>
		<ApplicationOverride id="bare" entityID="urn:bare"/>
		<ApplicationOverride id="own"><Sessions handlerURL="https:///own/"/></ApplicationOverride>`), nil)
	bare, own := c.Application("bare"), c.Application("own")
	assert.Equal(t, time.Minute, bare.Sessions.Lifetime)
	party := bare.PartyFor(&metadata.Entity{ID: "urn:idp", Groups: []string{"urn:group"}})
	assert.Equal(t, []any{"urn:bare", Always}, []any{party.EntityID, party.Signing})
	assert.Equal(t, 8*time.Hour, own.Sessions.Lifetime, "a <Sessions> of its own starts from the defaults, as in mod_shib")
	assert.True(t, own.Sessions.RedirectLimit.SameOrigin)
	assert.Equal(t, "/own", own.Sessions.HandlerPath)
	assert.Same(t, bare.DefaultInitiator, own.DefaultInitiator)
	assert.Len(t, c.MetadataSources(), 1)
}

const legacy = `<SPConfig xmlns="` + xmlconf.Namespace1 + `" xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata">
  <Global><MemorySessionCache/></Global>
  <Local localRelayState="true">
    <RequestMapProvider type="org.example.XMLRequestMapProvider" uri="file:///conf/map.xml"/>
    <Implementation><ISAPI><Site id="1" name="SP.example.org" sslport="8443"><Alias>www</Alias></Site></ISAPI></Implementation>
  </Local>
  <Applications id="main" providerId="urn:sp">
    <Sessions><SessionInitiator Location="/WAYF" wayfURL="https://wayf.example.org/"/>
      <md:SingleLogoutService Location="/Logout" Binding="urn:mace:shibboleth:sp:1.3:Logout"/></Sessions>
    <CredentialUse Signing="ours" signedAssertions="true"/>
  </Applications>
  <CredentialsProvider type="org.example.Credentials"><Credentials xmlns="urn:mace:shibboleth:credentials:1.0">
    <FileResolver Id="ours"><Key><Path>key.pem</Path></Key><Certificate><Path>cert.pem</Path></Certificate></FileResolver>
  </Credentials></CredentialsProvider>
</SPConfig>`

func TestLegacyDialect(t *testing.T) {
	key := testidp.NewECKey()
	c := mustLoad(t, legacy, map[string]string{
		"key.pem": key.PrivatePEM(), "cert.pem": key.CertificatePEM(), "map.xml": `<RequestMap xmlns="` + xmlconf.Namespace1 + `" requireSession="true"/>`,
	})
	app := c.Application("default")
	assert.True(t, c.Legacy && c.IgnoreNative && app.RequireSignedAssertions)
	assert.NotNil(t, c.Map.Find(sampleOrigin, "/", "").Get("requireSession", nil))
	assert.Equal(t, "https://sp.example.org:8443", c.Sites["1"].Origin("https", 0).String())
	assert.Equal(t, RelayCookie, app.Sessions.RelayState)
	assert.Equal(t, LogoutInitiator, app.At("/Logout").Kind)
	assert.Equal(t, key.Certificate, app.SigningCredential(app.KeyName).Certificate)
}

func TestCheckCredentials(t *testing.T) {
	key, other := testidp.NewECKey(), testidp.NewECKey()
	xml := edited("<!--application-->", `<CredentialResolver type="File" key="key.pem" certificate="cert.pem"/>`)
	check := func(keyFile string, now time.Time) string {
		return atLeast(diag.Warning, mustLoad(t, xml, map[string]string{"key.pem": keyFile, "cert.pem": key.CertificatePEM()}).CheckCredentials(now))
	}
	assert.Empty(t, check(key.PrivatePEM(), time.Time{}.AddDate(1990, 0, 0)))
	assert.Contains(t, check(key.PrivatePEM(), time.Now().AddDate(200, 0, 0)), "the certificate expired on")
	assert.Contains(t, check(other.PrivatePEM(), time.Now()), "is not that of the private key")
	assert.Contains(t, check("no key", time.Now()), "key.pem")
}

func TestEditedPageIsUsedWithoutBeingNamed(t *testing.T) {
	pages := mustLoad(t, sound, map[string]string{"sessionError.html": "ours: <shibmlp errorText/>"}).Default().Errors.Pages
	assert.NotNil(t, pages["session"])
	assert.Nil(t, pages["metadata"])
}

//fuzz:local shibboleth2.xml
func FuzzLoad(f *testing.F) {
	f.Add(sound)
	f.Add(legacy)
	f.Add(edited("<!--sessions-->", `<SessionInitiator type="Chaining" Location="/C"><SessionInitiator type="SAML2"><AuthnRequest/></SessionInitiator></SessionInitiator>
		<Handler type="MetadataGenerator" Location="/M"><UIInfo/></Handler><Handler type="AttributeChecker" Location="/A" attributes="a"/>`))
	f.Fuzz(func(t *testing.T, xml string) {
		c, messages := loadText(xml, nil)
		require.Equal(t, diag.Failed(messages), c == nil)
		if c != nil {
			require.NotNil(t, c.Map.Find(sampleOrigin, "/café/a", "a=1"))
		}
	})
}
