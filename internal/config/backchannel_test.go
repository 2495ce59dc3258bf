package config

import (
	"crypto"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/soap"
)

func backChannelOf(t *testing.T, attributes string) BackChannel {
	c := mustLoad(t, edited("<!--application-->", `<RelyingParty Name="urn:idp" `+attributes+`/>`), nil)
	return c.Default().RelyingParties[0].Back
}

func TestWhatIsSignedOnTheBackChannel(t *testing.T) {
	endpoints := []string{"http://idp:8080/", "https://idp/", "https://idp:443/", "https://idp:8443/"}
	for attribute, want := range map[string][]bool{
		``:                      {true, true, true, false},
		`signing="conditional"`: {true, true, true, false},
		`signing="true"`:        {true, true, true, true},
		`signing="back"`:        {true, true, true, true},
		`signing="front"`:       {false, false, false, false},
		`signing="false"`:       {false, false, false, false},
	} {
		wish := backChannelOf(t, attribute).Signing
		for i, endpoint := range endpoints {
			assert.Equal(t, want[i], wish.AppliesTo(endpoint), "%s at %s", attribute, endpoint)
		}
	}
}

func TestWhenTheServersKeyIsRequired(t *testing.T) {
	assert.True(t, backChannelOf(t, "").RequiresServerKey("https://idp:8443/"))
	assert.False(t, backChannelOf(t, "").RequiresServerKey("https://idp/a:b"))
	assert.True(t, backChannelOf(t, `requireTransportAuth="true"`).RequiresServerKey("https://idp/"))
	assert.False(t, backChannelOf(t, `requireTransportAuth="false"`).RequiresServerKey("https://idp:8443/"))
}

func TestBackChannelSettings(t *testing.T) {
	assert.Equal(t, UsualBackChannel(), backChannelOf(t, ""))
	assert.Equal(t, BackChannel{
		Login:          soap.Login{Scheme: soap.Basic, Username: "sp", Password: "pass"},
		AllowPlainHTTP: true, Chunked: true, ConnectTimeout: time.Second, Timeout: 2 * time.Second,
	}, backChannelOf(t, `authType="basic" authUsername="sp" authPassword="pass"
		requireConfidentiality="false" chunkedEncoding="true" connectTimeout="1" timeout="2"`))

	for attribute, want := range map[string]string{
		`authType="ntlm"`:             "is not implemented",
		`authType="basic"`:            "no password to send",
		`timeout="0"`:                 "every call has a limit",
		`artifactByFilesystem="true"`: "by SOAP alone",
	} {
		_, messages := loadText(edited("<!--application-->", `<RelyingParty Name="urn:idp" `+attribute+`/>`), nil)
		assert.Contains(t, atLeast(diag.Warning, messages), want)
	}
}

// The first release did not read these, so a site may have run with any value.
func TestABadTimeOnTheBackChannelIsOnlyAWarning(t *testing.T) {
	c, messages := loadText(edited(
		"<!--application-->", `<RelyingParty Name="urn:idp" timeout="5s" connectTimeout="-1"/>`,
		"<!--root-->", `<ArtifactMap artifactTTL="PT1M"/>`,
	), nil)
	assert.Empty(t, atLeast(diag.Error, messages))
	for _, setting := range []string{`timeout="5s"`, `connectTimeout="-1"`, `artifactTTL="PT1M"`} {
		assert.Contains(t, atLeast(diag.Warning, messages), setting+" is not a whole number")
	}
	assert.Equal(t, UsualBackChannel(), c.Default().RelyingParties[0].Back)
	assert.Equal(t, 3*time.Minute, c.ArtifactLifetime)
}

func TestTheCertificateThatWeShow(t *testing.T) {
	signing := &Credential{Signing: true, Names: []string{"a"}}
	forTLS := &Credential{Signing: true, ForTLS: true}
	app := &Application{Credentials: []*Credential{{Encryption: true}, signing, forTLS}}
	for _, c := range app.Credentials {
		c.Certificate, c.Key = []byte{1}, func() (crypto.Signer, error) { return nil, nil }
	}
	assert.Same(t, forTLS, app.CertificateFor(&Party{Back: UsualBackChannel()}))
	assert.Same(t, signing, app.CertificateFor(&Party{Back: UsualBackChannel(), KeyName: "a"}))
}

func TestOurArtifactServices(t *testing.T) {
	const own = `<ArtifactResolutionService Location="/Own" index="4" Binding="` + saml.BindingSOAP + `" `
	c := mustLoad(t, edited("<!--sessions-->", own+`/>`, "<!--root-->", `<ArtifactMap artifactTTL="30"/>`), nil)
	assert.Equal(t, "/Artifact/SOAP", c.Default().ArtifactService.Location)
	assert.Equal(t, 30*time.Second, c.ArtifactLifetime)

	c = mustLoad(t, edited("<!--sessions-->", own+`isDefault="true"/>`), nil)
	assert.Equal(t, "4", c.Default().ArtifactService.Index)
}

func TestANotifyThatCannotBeCalled(t *testing.T) {
	c, messages := loadText(edited("<!--application-->", `<Notify Channel="back" Location="logout.php"/>`), nil)
	assert.Contains(t, atLeast(diag.Warning, messages), "not told of logouts")
	assert.Empty(t, c.Default().BackNotify)
}
