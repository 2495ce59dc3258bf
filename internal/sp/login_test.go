package sp_test

import (
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/httpd"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testidp"
)

const cookieCheck = "shibgo_cookie_check"

const deepLink = home + "/secure/a%20b?x=1&y=%2F"

func TestLoginReturnsToTheDeepLink(t *testing.T) {
	for _, protocol := range []string{"SAML2", "SAML1", "ADFS"} {
		for _, mode := range []string{"ss:mem", "cookie", ""} {
			b := newSite(t, "ss:mem", mode, ">SAML2</SSO>", ">"+protocol+"</SSO>").browser()
			accepted := b.answer(b.get(deepLink), testidp.Options{})
			assert.Contains(t, logOf(accepted), `audit: login user="alice@example.org"`, protocol)
			assert.True(t, b.follow(accepted).HasSession, protocol)
			assert.Equal(t, deepLink, b.url, protocol+" "+mode)
		}
	}
}

func TestRelayCookie(t *testing.T) {
	s := newSite(t, "ss:mem", "cookie")
	b := s.browser()
	form := b.form(b.get(deepLink), testidp.Options{})
	withheld := s.browser()
	hop := withheld.post(form.Action, form.Body())
	maps.Copy(b.jar, withheld.jar)
	b.follow(hop)
	assert.Equal(t, deepLink, b.url, "the cookie comes with the GET after the POST")
	withheld.follow(hop)
	assert.Equal(t, home+"/", withheld.url, "another browser")

	all := map[string]string{}
	for range 200 {
		parallel := s.browser()
		parallel.get("/secure/image")
		maps.Copy(all, parallel.jar)
	}
	b.jar = all
	assert.Less(t, len(b.request("/").Cookie), 2048)
	b.login()
}

func TestStrictCookieGetsAPageOfOursFirst(t *testing.T) {
	b := newSite(t, "<Sessions ", `<Sessions sameSiteSession="Strict" `).browser()
	form := b.form(b.get(deepLink), testidp.Options{})
	r := b.request(form.Action, "Content-Type", formType, "Sec-Fetch-Site", "cross-site")
	r.Method = http.MethodPost
	assert.Equal(t, "0; url="+deepLink, valueOf(b.send(r, form.Body()).Header, "Refresh"))
}

func TestRefusalHasOneLogLineThatThePageRefersTo(t *testing.T) {
	b := newSite(t).browser()
	d := b.answer(b.get("/secure"), testidp.Options{Status: saml.Status{Code: saml.StatusResponder, Message: "<b>no</b>"}})
	require.Len(t, d.Log, 1)
	reference := regexp.MustCompile(`\[ref (\w+)\]`).FindStringSubmatch(d.Log[0].Text)
	require.NotNil(t, reference)
	assert.Contains(t, string(d.Body), reference[1])
	assert.Contains(t, string(d.Body), "&lt;b&gt;no")
	assert.False(t, b.loggedIn())
}

func TestSitesOwnErrorHandling(t *testing.T) {
	spoilt := testidp.Options{Audience: "urn:other"}
	b := newSite(t, "<!--application-->", `<Errors session="own.html" supportContact="help@example.org"/>`).browser()
	assert.Regexp(t, "^own page: .*Reference.*help@example.org", string(b.answer(b.get("/secure"), spoilt).Body))
	b = newSite(t, "<!--application-->", `<Errors redirectErrors="/oops"/>`).browser()
	passed := queryOf(t, location(b.answer(b.get("/secure"), spoilt)))
	assert.Equal(t, []string{b.idp.EntityID, home + "/secure"}, []string{passed.Get("entityID"), passed.Get("RelayState")})
	for target, event := range map[string]string{"SAML2/POST": "Login", "Login?entityID=urn:none": "Login", "SLO/Redirect": "Logout"} {
		assert.Equal(t, event, queryOf(t, location(b.get("/Shibboleth.sso/"+target))).Get("eventType"), target)
	}
}

func TestResponseIsAcceptedOnce(t *testing.T) {
	s := newSite(t)
	first, second := s.browser(), s.browser()
	form := first.form(first.get("/secure"), testidp.Options{EncryptAssertion: ourKey().Encrypter()})
	first.post(form.Action, form.Body())
	assert.Contains(t, logOf(second.post(form.Action, form.Body())), "used before")
	assert.True(t, first.loggedIn())
	assert.False(t, second.loggedIn())
}

func TestEveryTargetPassesTheLimit(t *testing.T) {
	b := newSite(t, "<!--sessions-->", `<Handler type="AttributeChecker" Location="/Check" attributes="eppn"/>`).browser()
	const evil = "https://evil.example/"
	assert.Contains(t, logOf(b.answer(b.get("/secure"), testidp.Options{RelayState: evil})), "redirectLimit")
	assert.False(t, b.loggedIn())
	b.login()
	for _, handler := range []string{"/Login?target=", "/Login?isPassive=true&target=", "/SAML2/POST?hook=1&target=", "/Check?return=", "/Logout?return="} {
		d := b.get("/Shibboleth.sso" + handler + evil)
		assert.Contains(t, logOf(d), "redirectLimit", handler)
		assert.Empty(t, location(d), handler)
	}
}

func TestCorrelation(t *testing.T) {
	s := newSite(t, "<!--root-->", `<SecurityPolicies><Policy id="default"><PolicyRule type="XMLSigning"/><PolicyRule type="Conditions"/>
		<PolicyRule type="Bearer" checkCorrelation="true"/></Policy></SecurityPolicies>`)
	starter, other := s.browser(), s.browser()
	other.get("/secure")
	redirect := starter.get("/secure")
	assert.Contains(t, logOf(other.answer(redirect, testidp.Options{})), "checkCorrelation")
	starter.answer(redirect, testidp.Options{})
	assert.False(t, other.loggedIn())
	assert.True(t, starter.loggedIn())
}

func TestFormIsKeptOnceAndForItsOwnBrowser(t *testing.T) {
	s := newSite(t, "<Sessions ", `<Sessions postData="ss:mem" postLimit="100" `)
	b, other := s.browser(), s.browser()
	redirect := b.post("/secure/form", "text=%22%3Cb%3E&submit=a;b")
	assert.Empty(t, other.follow(other.answer(redirect, testidp.Options{})).Body)
	page := string(b.answer(redirect, testidp.Options{}).Body)
	assert.Contains(t, page, `action="`+home+`/secure/form"`)
	assert.Contains(t, page, `name="text" value="&#34;&lt;b&gt;"`)
	assert.Contains(t, page, `name="submit" value="a;b"`)
	assert.Equal(t, home+"/secure/form", location(b.answer(redirect, testidp.Options{})))
	assert.Contains(t, logOf(s.browser().post("/secure/form", strings.Repeat("a", 101))), "larger than postLimit")
}

func TestOversizedResponseIsNotRead(t *testing.T) {
	d := newSite(t).browser().post("/Shibboleth.sso/SAML2/POST", strings.Repeat("a", saml.MaxEncodedBytes+1))
	assert.Equal(t, http.StatusRequestEntityTooLarge, d.Status)
}

func TestLoopStopsOnlyForABrowserThatLoops(t *testing.T) {
	s := newSite(t)
	b := s.browser()
	b.edit = func(r *Request) { r.Cookie = "" }
	d, rounds := b.get(deepLink), 0
	for ; d.Status == http.StatusFound && rounds < 20; rounds++ {
		d = b.follow(b.answer(d, testidp.Options{}))
	}
	assert.Equal(t, 4, rounds)
	assert.Contains(t, string(d.Body), "does not send the session cookie back")

	sound := s.browser()
	marked := sound.answer(sound.get(deepLink), testidp.Options{})
	assert.Contains(t, location(marked), cookieCheck)
	assert.True(t, sound.follow(marked).HasSession)
	assert.Equal(t, deepLink, sound.url)
}

func TestSessionHookWithAttributeChecker(t *testing.T) {
	s := newSite(t, `REMOTE_USER=`, `sessionHook="/Shibboleth.sso/Check" REMOTE_USER=`,
		"<!--sessions-->", `<Handler type="AttributeChecker" Location="/Check" attributes="eppn" flushSession="true" template="own.html"/>`)
	b := s.browser()
	assert.Contains(t, string(b.follow(b.answer(b.get(deepLink), testidp.Options{Attributes: []testidp.Attribute{}})).Body), "own page")
	assert.False(t, b.loggedIn())
	assert.True(t, b.follow(b.answer(b.get(deepLink), testidp.Options{})).HasSession)
	assert.Equal(t, deepLink, b.url)
}

func TestDiscoveryServiceRoundTrip(t *testing.T) {
	b := newSite(t, `entityID="https://idp.example.org/idp">`, `discoveryProtocol="SAMLDS" discoveryURL="https://ds.example.org/">`,
		`requireSession="true"`, `requireSession="true" forceAuthn="true"`).browser()
	back := queryOf(t, location(b.get(deepLink))).Get("return")
	assert.Contains(t, logOf(b.get(back)), "without a choice")
	redirect := b.get(back + "&entityID=" + url.QueryEscape(b.idp.EntityID))
	request, err := testidp.ReadURL(location(redirect))
	require.NoError(t, err)
	assert.Equal(t, "true", request.XML.Attr("ForceAuthn"))
	b.follow(b.answer(redirect, testidp.Options{}))
	assert.Equal(t, deepLink, b.url)
}

func TestBuiltInDiscovery(t *testing.T) {
	const named = ` entityID="https://idp.example.org/idp">`
	b := newSite(t, named, ">").browser()
	assert.Contains(t, string(b.follow(b.get(deepLink)).Body), "second.example.org")
	redirect := b.get(b.url + "&chosen=1&entityID=" + url.QueryEscape(b.idp.EntityID))
	assert.Equal(t, url.QueryEscape(b.idp.EntityID), b.jar["_shibgo_idp"])
	b.follow(b.answer(redirect, testidp.Options{}))
	assert.Equal(t, deepLink, b.url)

	newSite(t, named, ">", "</MetadataProvider>", `<MetadataFilter type="Exclude"><Exclude>https://second.example.org/idp</Exclude></MetadataFilter></MetadataProvider>`).browser().login()
}

func TestTransformAndCookieInitiators(t *testing.T) {
	b := newSite(t, "<Sessions ", `<Sessions idpHistory="true" `, "<!--sessions-->", `<SessionInitiator type="Chaining" Location="/Chain">
		<SessionInitiator type="Cookie"/><SessionInitiator type="Transform"><Regex match="^.+@(.+)$">https://$1/idp</Regex></SessionInitiator>
		<SessionInitiator type="SAML2"/></SessionInitiator>`).browser()
	assert.Contains(t, location(b.get("/Shibboleth.sso/Chain?entityID=ann@second.example.org")), b.second.URL)
	assert.Empty(t, location(b.get("/Shibboleth.sso/Chain")))
	assert.Contains(t, location(b.login().get("/Shibboleth.sso/Chain")), b.idp.URL)
}

func FuzzDecide(f *testing.F) {
	f.Add("/Shibboleth.sso/Login?target=ss:abc&entityID=x&template=PGEvPg==", "_shibstate_A=1; _saml_idp=YQ%3D%3D", "a=%zz")
	f.Add("/Shibboleth.sso/SAML2/POST", "", "SAMLResponse=PGEvPg==")
	f.Add("/Shibboleth.sso/SLO/Redirect?notifying=1&state=x", "", "")
	f.Add("/lazy/../secure;jsessionid=1?"+cookieCheck+"=1", "=;;", "")
	b := newSite(f, "<Sessions ", `<Sessions postData="ss:mem" `).browser()
	f.Fuzz(func(t *testing.T, target, cookie, form string) {
		b.t = t
		b.edit = func(r *Request) { r.Cookie = cookie }
		if len(target) > 8000 {
			return
		}
		for _, d := range []*Decision{b.get("/" + strings.TrimPrefix(target, "/")), b.post("/"+strings.TrimPrefix(target, "/"), form)} {
			require.NotEqual(t, Deny, d.Verdict, logOf(d))
			require.False(t, d.HasSession)
			require.Regexp(t, `^(https://(sp|idp|second)\.example\.org/[!-~]*)?$`, location(d))
		}
	})
}

func BenchmarkEncryptedLogin(b *testing.B) {
	visitor, d := newSite(b).browser(), new(Decision)
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		form := visitor.form(visitor.get("/secure"), testidp.Options{EncryptAssertion: ourKey().Encrypter()})
		r := visitor.request(form.Action, "Content-Type", formType)
		r.Method, r.BodyState, r.Body = http.MethodPost, httpd.BodyRead, form.Body()
		b.StartTimer()
		if visitor.Decide(r, d); d.Status != http.StatusFound {
			b.Fatal(logOf(d))
		}
	}
}
