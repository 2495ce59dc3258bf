package sp_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/httpd"
	"mod_shibgo/internal/testbed/testidp"
)

const staffOnly = `<Path name="staff" requireSession="true">
  <AccessControl><Rule require="group-name">staff</Rule></AccessControl></Path>`

// deny tells the SP that httpd has refused a request by one Require line.
func (b *browser) deny(line string) *Decision {
	r, d := b.request("/secure/page"), new(Decision)
	r.Phase, r.RequireSource = httpd.Authn, "Require "+line+" (httpd.conf:7)"
	words := strings.Fields(strings.TrimPrefix(line, "not "))
	b.Denied(r, http.StatusUnauthorized, []httpd.RequireLine{{Words: words, Source: "httpd.conf:7"}}, d)
	return d
}

func warningsOf(d *Decision) (text string) {
	for _, line := range d.Log {
		if line.Level >= diag.Warning {
			text += line.Text + "\n"
		}
	}
	return text
}

func (b *browser) loginWith(attributes ...testidp.Attribute) *Decision {
	return b.answer(b.get("/Shibboleth.sso/Login"), testidp.Options{Attributes: append([]testidp.Attribute{}, attributes...)})
}

func released(name string, values ...string) testidp.Attribute {
	return testidp.Attribute{Name: name, Values: values}
}

func TestADenialNamesRuleAttributeAndFix(t *testing.T) {
	b := newSite(t).browser().login()
	for line, want := range map[string]string{
		"shib-attr group-name staff": `no attribute "group-name" (it has eppn); fix: have the IdP release group-name (as urn:group)`,
		"shib-attr group-nmae staff": `fix: write "group-name" in place of "group-nmae"`,
		"shib-attr colour red":       `fix: add <Attribute name="..." id="colour"/>`,
		"shib-attr eppn bob":         `no value of the attribute "eppn" matches`,
		"not shib-attr eppn ~ ^a":    `it is true that eppn matches "^a"`,
		"shib-user bob":              "does not admit this REMOTE_USER",
		"authnContextClassRef urn:x": "PasswordProtectedTransport",
	} {
		log := warningsOf(b.deny(line))
		assert.Contains(t, log, `"alice@example.org" by Require `+line+" (httpd.conf:7)")
		assert.Contains(t, log, want)
	}
}

func TestAnXMLRuleIsExplainedByThePartsThatDecide(t *testing.T) {
	b := newSite(t, "<!--host-->", `<Path name="lab" requireSession="true"><AccessControl><AND>
	  <Rule require="eppn"/><Rule require="group-name">lab</Rule></AND></AccessControl></Path>`).browser().login()
	log := warningsOf(b.get("/lab"))
	assert.Contains(t, log, `access control at /conf/sp.xml:6`)
	assert.Contains(t, log, `): the session has no attribute "group-name"`)
	assert.NotContains(t, log, "it is true")
}

func TestTheRefusedUserGetsAPage(t *testing.T) {
	b := newSite(t, "<!--host-->", staffOnly, "<!--application-->",
		`<Errors supportContact="help@example.org" logoLocation="/crest.png" styleSheet="/campus.css"/>`).browser()
	b.loginWith(released(testidp.EPPN, "<i>@example.org"))
	for status, d := range map[int]*Decision{401: b.deny("shib-user bob"), 403: b.get("/staff")} {
		assert.Equal(t, status, d.Status)
		for _, want := range []string{
			"Access denied", "&lt;i&gt;@example.org", "mailto:help@example.org", "/crest.png", "/campus.css",
			`href="` + home + `/Shibboleth.sso/Logout"`,
		} {
			assert.Contains(t, string(d.Body), want, status)
		}
		assert.Contains(t, valueOf(d.Header, "Cache-Control"), "no-store")
	}

	b.edit = func(r *Request) { r.OwnPage401 = true }
	assert.Nil(t, b.deny("shib-user bob").Body)
	assert.NotNil(t, b.get("/staff").Body)
	b.edit = func(r *Request) { r.OwnPage403 = true }
	d := b.get("/staff")
	assert.Nil(t, d.Body)
	assert.Empty(t, valueOf(d.Header, "Content-Security-Policy"), "it would bind the site's page")
}

func TestAPoorLoginSaysWhatCameAndWhatToAdd(t *testing.T) {
	s := newSite(t)
	assert.Empty(t, warningsOf(s.browser().loginWith(released(testidp.EPPN, "a@example.org"), released("urn:x", "y"))))

	log := warningsOf(s.browser().loginWith())
	assert.Contains(t, log, "REMOTE_USER (eppn) is empty: the IdP released no attribute")
	assert.Contains(t, log, "have the IdP release eppn (as "+testidp.EPPN+") to urn:sp")

	log = warningsOf(s.browser().loginWith(released("campusLogin", "secret")))
	assert.Contains(t, log, `add <Attribute name="campusLogin" id="..."/>`)
	assert.NotContains(t, log, "secret")

	assert.Contains(t, warningsOf(s.browser().loginWith(released("urn:group", "x"))), "it keeps group-name, so REMOTE_USER")

	log = warningsOf(s.browser().loginWith(released(testidp.EPPN, "")))
	assert.Contains(t, log, "in a form that the attribute map and the filter accept")
	assert.NotContains(t, log, "have the IdP release")

	misspelt := newSite(t, `REMOTE_USER="eppn"`, `REMOTE_USER="epnn"`).browser()
	assert.Contains(t, warningsOf(misspelt.loginWith(released(testidp.EPPN, "a"))), `write "eppn" in place of "epnn"`)

	nameless := newSite(t, `REMOTE_USER="eppn"`, "").browser()
	assert.Empty(t, warningsOf(nameless.loginWith(released("urn:group", "x"))), "the site asks for no user")
}

func TestDenialsAndPoorLoginsAreLoggedAtALimitedRate(t *testing.T) {
	s := newSite(t)
	b := s.browser().login()
	for name, act := range map[string]func() *Decision{
		"denial": func() *Decision { return b.deny("shib-user bob") },
		"login":  func() *Decision { return s.browser().loginWith() },
	} {
		s.ahead = 0
		log := ""
		for range diag.LinesPerMinute + 3 {
			log += warningsOf(act())
		}
		assert.Equal(t, diag.LinesPerMinute, strings.Count(log, "\n"), name)
		s.ahead = 70 * time.Second
		assert.Contains(t, warningsOf(act()), "(and 3 more that were not logged)", name)
	}
}

func TestAPageGivesNoReferenceThatNoLogHas(t *testing.T) {
	b := newSite(t).browser().login()
	for range diag.LinesPerMinute {
		assert.Contains(t, string(b.deny("shib-user bob").Body), "Reference")
	}
	assert.NotContains(t, string(b.deny("shib-user bob").Body), "Reference")
}

func TestASitesAccessTemplateYieldsOnlyToAnErrorDocumentForRequire(t *testing.T) {
	b := newSite(t, "<!--host-->", staffOnly, "<!--application-->", `<Errors access="own.html"/>`).browser().login()
	assert.Regexp(t, "^own page: Access denied.* alice@example.org", string(b.deny("shib-user bob").Body))
	b.edit = func(r *Request) { r.OwnPage401, r.OwnPage403 = true, true }
	assert.Nil(t, b.deny("shib-user bob").Body)
	assert.Contains(t, string(b.get("/staff").Body), "own page")
	assert.Equal(t, http.StatusForbidden, b.get("/staff").Status)
}

func TestADenialWithoutASessionIsLeftToTheServer(t *testing.T) {
	d := newSite(t).browser().deny("shib-attr eppn bob")
	assert.Nil(t, d.Body)
	assert.Contains(t, warningsOf(d), "there is no session; fix: set requireSession")
}
