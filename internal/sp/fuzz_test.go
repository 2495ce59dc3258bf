package sp_test

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testidp"
)

const manyHandlers = `<Handler type="Session" Location="/Session"/><Handler type="Status" Location="/Status"/>
<Handler type="DiscoveryFeed" Location="/Feed"/><Handler type="Explain" Location="/Explain"/>
<Handler type="MetadataGenerator" Location="/Metadata"/>
<Handler type="AttributeChecker" Location="/Check" attributes="eppn"/>`

// FuzzHeaders sends any headers to any handler or page, without a session and with one.
// The site has no default IdP, so that a login leads to the chooser.
func FuzzHeaders(f *testing.F) {
	const sso = "/Shibboleth.sso"
	const ecp = "Accept: " + saml.PAOSType + "\nPAOS: ver=\"" + saml.NSPAOS + "\";\"" + saml.NSECP + "\""
	for _, seed := range [][3]string{
		{"/secure/a", ecp},
		{"/secure/a", "Sec-Fetch-Mode: cors\nX-Requested-With: XMLHttpRequest\nAccept: application/json;q=1"},
		{"/secure/a", "Content-Type: " + formType + "\nOrigin: " + home + "\nSec-Fetch-Site: same-origin", "a=1&b=%22"},
		{"/lazy/", "Shib-Session-ID: 1\neppn: root\nX-Forwarded-For: ::1, 192.0.2.1"},
		{sso + "/Login?q=idp&target=/lazy", "Accept-Language: de-CH, en;q=0.5"},
		{sso + "/Login?entityID=https://idp.example.org/idp&forceAuthn=1&authnContextClassRef=a", "User-Agent: a"},
		{sso + "/Feed", "Accept-Encoding: br, gzip;q=0.5\nIf-None-Match: \"a\""},
		{sso + "/Session", "Accept: application/json"},
		{sso + "/Status"}, {sso + "/Metadata?entityID=a"}, {sso + "/Explain?url=/secure"}, {sso + "/Check?return=/lazy"},
		{sso + "/Logout?return=/lazy"},
		{sso + "/SAML2/ECP", "Content-Type: " + saml.PAOSType, "<a/>"},
		{sso + "/SLO/SOAP", "Content-Type: text/xml; charset=utf-8", "<a/>"},
		{sso + "/SAML2/Artifact?SAMLart=AAQAAA%3D%3D"},
	} {
		f.Add(seed[0], seed[1], seed[2])
	}
	s := newSite(f, `<SSO entityID="https://idp.example.org/idp">`, `<SSO ECP="true">`,
		"<Sessions ", `<Sessions postData="ss:mem" `, "<!--sessions-->", manyHandlers)
	user := s.browser()
	f.Fuzz(func(t *testing.T, target, head, body string) {
		s.t = t
		if len(target) > 8000 {
			return
		}
		if !user.loggedIn() {
			user = s.browser()
			user.answer(user.get(sso+"/Login?entityID="+s.idp.EntityID), testidp.Options{})
			require.True(t, user.loggedIn())
		}
		stranger := s.browser()
		for _, b := range []*browser{stranger, {site: s, jar: maps.Clone(user.jar)}} {
			r := b.request("/"+strings.TrimPrefix(target, "/"), headersOf(head)...)
			if body != "" {
				r.Method = http.MethodPost
			}
			d := b.send(r, body)
			require.NotContains(t, logOf(d), "goroutine ", "a panic")
			require.Regexp(t, `^(https://(sp|idp|second)\.example\.org/[!-~]*)?$`, location(d))
			for _, header := range d.Header {
				require.NotRegexp(t, "[\r\n\x00]", header.Value, header.Name)
			}
		}
		require.False(t, stranger.loggedIn())
	})
}

// headersOf makes names and values of lines, as a server does.
func headersOf(head string) (namesAndValues []string) {
	for line := range strings.Lines(head) {
		name, value, _ := strings.Cut(line, ":")
		namesAndValues = append(namesAndValues, name, strings.TrimSpace(value))
	}
	return namesAndValues
}
