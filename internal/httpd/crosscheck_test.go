package httpd

import (
	"context"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/testbed/testidp"
)

func mapping(id string) string {
	return `<AttributeExtractor type="XML"><Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map">` +
		`<Attribute name="urn:a" id="` + id + `"/></Attributes></AttributeExtractor>`
}

func siteWith(xml string) string {
	return strings.Replace(siteXML, "</ApplicationDefaults>", xml+"</ApplicationDefaults>", 1)
}

// lineIn writes a "line" fact for httpd.check, which would part its arguments at spaces.
func lineIn(host, sections, text string) string {
	name, args, _ := strings.Cut(text, " ")
	return strings.Join([]string{"line", name, strings.ReplaceAll(args, " ", "\t"), sections, host}, " ")
}

func TestStartUpHoldsDirectivesAgainstTheXML(t *testing.T) {
	const rules = `<AccessControl xmlns="urn:mace:shibboleth:3.0:native:sp:config"><Rule require="grup">x</Rule></AccessControl>`
	for text, want := range map[string]string{
		"Require shib-attr group x":     "",
		"Require shib-attr shoe x":      "",
		"Require shib-attr grup x":      `httpd.conf:2: Require shib-attr names the attribute "grup", which nothing maps`,
		"require not shib-attr grup x":  "did you mean group?",
		"Require shib-plugin rules.xml": `rules.xml:1: <Rule> names the attribute "grup"`,

		"ShibRequestSetting entityID https://idp.example.org/idp": "",
		"ShibRequestSetting entityid http://idp.example.org/idp":  `did you mean "https://idp.example.org/idp"?`,
	} {
		for _, mode := range []Mode{ConfigTest, Prepare} {
			h := newHttpd(t)
			h.put("sp.xml", siteWith(mapping("group")+`<ApplicationOverride id="shop">`+mapping("shoe")+"</ApplicationOverride>"))
			h.put("rules.xml", rules)
			report := h.check(mode, "ShibConfig sp.xml", canonicalServer, lineIn("", "<Location/a>", text))
			assert.False(t, report.Failed)
			assert.Equal(t, want == "", warnings(report) == "", "%s: %s", text, warnings(report))
			assert.Contains(t, warnings(report), want)
		}
	}
}

func TestAfterAReloadTheKeeperHoldsTheMetadataAgainstTheDirectives(t *testing.T) {
	const want = `did you mean "https://idp.example.org/idp"?`
	lines := with(oneSite, lineIn("", "<Location/a>", "ShibRequestSetting entityID http://idp.example.org/idp"))
	h := newHttpd(t)
	keeperSays := func() string {
		var mutex sync.Mutex
		var said string
		ended, end := context.WithCancel(t.Context())
		end()
		_ = Keep(ended, h.snapshot, func(_ diag.Level, line string) {
			mutex.Lock()
			defer mutex.Unlock()
			said += line
		}, nil)
		return said
	}
	_, start := h.reload(lines...)
	assert.Contains(t, warnings(start), want)
	assert.NotContains(t, keeperSays(), want)
	_, reload := h.reload(lines...)
	assert.NotContains(t, warnings(reload), want)
	assert.Contains(t, keeperSays(), want)
}

func TestRequireIsHeldAgainstItsSectionsApplication(t *testing.T) {
	h := newHttpd(t)
	h.put("sp.xml", siteWith(mapping("group")+`<ApplicationOverride id="shop">`+mapping("shoe")+"</ApplicationOverride>"))
	for _, choice := range []string{"ShibApplicationId shop", "ShibRequestSetting applicationId shop"} {
		report := h.check(DryRun, "ShibConfig sp.xml", canonicalServer, lineIn("", "<Location/a>", choice),
			lineIn("", "<Location/a><RequireAll>", "Require shib-attr group x"),
			lineIn("", "<Location/b>", "Require shib-attr group x"))
		assert.Regexp(t, `^warning httpd.conf:3: .* in the application "shop".*\n$`, warnings(report))
	}
}

func TestRequireIsHeldAgainstItsOwnSite(t *testing.T) {
	h := newHttpd(t)
	h.put("sp.xml", siteWith(mapping("group")))
	h.put("shop.xml", strings.ReplaceAll(siteWith(mapping("shoe")), "sp.example.org", "shop.example.org"))
	const shop = "httpd.conf:2"
	report := h.check(DryRun, "ShibConfig sp.xml", canonicalServer,
		"1 server on - shop.example.org", "1 ShibConfig shop.xml",
		lineIn("", "", "Require shib-attr group x"), lineIn(shop, "", "Require shib-attr shoe x"),
		lineIn(shop, "", "Require shib-attr group x"))
	assert.Regexp(t, `^warning httpd.conf:6: .*"group".*\n$`, warnings(report))
}

func TestStartUpWarnsOfSecretsThatOthersCanRead(t *testing.T) {
	h := newHttpd(t)
	key := testidp.NewECKey()
	h.put("sp.xml", siteWith(`<CredentialResolver type="File" use="signing" key="key.pem" certificate="cert.pem"/>`))
	h.put("key.pem", key.PrivatePEM())
	h.put("cert.pem", key.CertificatePEM())
	h.put("secret", seal.NewKey())
	h.put("password", "word")
	test := func() string {
		store := "ShibStore redis://127.0.0.1:1?password_file=" + h.path("password")
		return warnings(h.check(DryRun, "ShibConfig sp.xml", canonicalServer, "ShibSecretFile secret", store))
	}
	require.NotContains(t, test(), "can read")
	for name, what := range map[string]string{
		"key.pem": "the private key", "secret": "the secret", "password": "the store's credential",
	} {
		want := "others than root can read " + what + " " + h.path(name)
		require.NoError(t, os.Chmod(h.path(name), 0o644))
		assert.Contains(t, test(), want+" (mode 644)")
		if os.Geteuid() == 0 {
			require.NoError(t, os.Chmod(h.path(name), 0o600))
			require.NoError(t, os.Chown(h.path(name), 1, 1))
			assert.Contains(t, test(), want+" (it belongs to the user who runs the site's scripts)")
		}
	}
}
