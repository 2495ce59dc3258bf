//go:build fronts

package fronts

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

func onSockets(o *testserve.Options) { o.Unix = true }

// laxNginx passes on the names of headers that nginx usually drops.
func laxNginx(o *testserve.Options) {
	o.FrontLines = "underscores_in_headers on; ignore_invalid_headers off; merge_slashes off;"
}

var setups = map[string][]change{
	"proxy":              {},
	"nginx":              {behind("nginx")},
	"lax nginx, sockets": {behind("nginx"), onSockets, laxNginx},
	"caddy":              {behind("caddy")},
	"caddy, sockets":     {behind("caddy"), onSockets},
	"haproxy":            {behind("haproxy")},
	"haproxy, sockets":   {behind("haproxy"), onSockets},
	"lighttpd":           {behind("lighttpd")},
	"lighttpd, sockets":  {behind("lighttpd"), onSockets},
	"traefik":            {behind("traefik")},
}

// checks hold in every setup. They share a server, and leave it as they found it.
var checks = map[string]func(rig){
	"a login leads to the deep link":        loginLeadsToTheDeepLink,
	"open and lazy pages need no session":   openAndLazyPages,
	"access control refuses":                accessControl,
	"a page of ours is no consent":          pageOfOursIsNoConsent,
	"a script gets 401":                     scriptGets401,
	"forged attributes never arrive":        forgedAttributes,
	"Connection cannot hide or drop":        connectionHeader,
	"a client cannot name the request":      clientCannotNameTheRequest,
	"the back end gets the judged host":     backEndGetsTheJudgedHost,
	"no spelling of a path is open":         noSpellingIsOpen,
	"harmless paths arrive as written":      harmlessPaths,
	"large and odd attributes arrive":       largeAndOddAttributes,
	"a form outlasts the login":             formOutlastsTheLogin,
	"an upload arrives whole":               uploadArrives,
	"an acl judges the client's address":    aclJudgesTheClient,
	"logout ends the session":               logoutEndsTheSession,
	"only a WebSocket is upgraded to":       onlyWebSockets,
	"the Explain handler tells the way":     explainHandler,
	"nothing is open while shibgo is down":  nothingIsOpenWhileDown,
	"a changed attribute map opens no hole": changedAttributeMap,
}

func TestEverySetup(t *testing.T) {
	for name, changes := range setups {
		t.Run(name, func(t *testing.T) {
			r := start(t, changes...)
			for name, check := range checks {
				t.Run(name, func(t *testing.T) {
					r.T = t
					check(r)
				})
			}
		})
	}
}

func loginLeadsToTheDeepLink(r rig) {
	const target = "/secure/x?a=1&b=%26"
	var redirect testsite.Reply
	r.keptOut("a visitor without a session", func() { redirect = r.get(target, "") })
	back := r.finishLogin(redirect, testidp.Options{})
	assert.Equal(r, testsite.Origin+target, back.Header.Get("Location"))

	seen := r.seen(r.get(target, back.Session()))
	assert.Equal(r, target, seen.Target)
	assert.Equal(r, []string{alice}, seen.Header["Eppn"])
	assert.Equal(r, []string{alice}, seen.Header["Remote-User"])
	assert.Equal(r, site().IdP.EntityID, seen.Header.Get("Shib-Identity-Provider"))
	assert.Empty(r, seen.Header.Get("Affiliation"), "an attribute that the user lacks")
	assert.NotContains(r, seen.Header, "Remote_user", "a script would see it joined with Remote-User")
}

func openAndLazyPages(r rig) {
	cookie := r.logIn()
	for _, request := range []testsite.Request{{Target: "/open"}, {Target: "/lazy"}, {Target: "/open", Cookie: cookie}} {
		seen := r.seen(r.ask(request))
		assert.Empty(r, seen.Header.Get("Eppn"), request.Target)
		assert.Empty(r, seen.Header.Get("Remote-User"), request.Target)
	}
	assert.Equal(r, alice, r.seen(r.get("/lazy", cookie)).Header.Get("Eppn"))
}

func accessControl(r rig) {
	cookie, refusals := r.logIn(), func() int { return strings.Count(r.Log(), "/admin/once") }
	r.keptOut("a refused user", func() {
		reply := r.get("/admin/once", cookie, "Accept: text/html")
		assert.Equal(r, http.StatusForbidden, reply.Status)
		assert.Contains(r, reply.Body, alice, "our page says who is logged in")
	})
	assert.Equal(r, 1, refusals(), "lines in the log")
	r.seen(r.get("/admin/x", r.logIn(eppn("root@example.org"))))
}

func pageOfOursIsNoConsent(r rig) {
	r.keptOut("a visitor bound for an IdP that takes POST", func() {
		reply := r.get("/posted/x", "")
		assert.Contains(r, reply.Body, `name="SAMLRequest"`)
		assert.NotEmpty(r, cookiesOf(reply))
	})
	r.keptOut("a request for a handler", func() {
		assert.Contains(r, r.get(handlers+"/DiscoFeed", "").Body, postingIdP)
	})
}

func scriptGets401(r rig) {
	r.keptOut("a script's request", func() {
		assert.Equal(r, http.StatusUnauthorized, r.get("/secure/x", "", "Sec-Fetch-Mode: cors").Status)
	})
}

// neverArrives lets the request be served or refused.
func neverArrives(r rig, request testsite.Request) {
	r.Helper()
	r.echo.Take()
	r.ask(request)
	assert.NotContains(r, fmt.Sprint(r.echo.Take()), forged, "%s with %q", request.Target, request.Headers)
}

func forgedAttributes(r rig) {
	cookie := r.logIn()
	names := []string{
		"eppn", "EPPN", "Affiliation", "Remote-User", "Remote_User", "REMOTE_USER", "remote.user", "Remote~User",
		"Shib-Session-ID", "Shib_Session-ID", "Shib-Assertion-01", "Shib-Origin-Site", "shib.identity.provider",
	}
	for _, page := range []testsite.Request{{Target: "/open"}, {Target: "/lazy"}, {Target: "/secure/x", Cookie: cookie}} {
		for _, name := range names {
			page.Headers = []string{name + ": " + forged, name + ": " + forged}
			neverArrives(r, page)
		}
	}
	if r.front == "lighttpd" || r.front == "nginx" { // which cannot be relied on to remove a header
		assert.Equal(r, http.StatusBadRequest, r.get("/open", "", "eppn: "+forged).Status)
		return
	}
	seen := r.seen(r.get("/open", "", "eppn: "+forged))
	assert.Empty(r, seen.Header.Get("Eppn"), "the usual spelling is removed, and the open page is served")
}

func connectionHeader(r rig) {
	for _, name := range []string{"eppn", "Remote_User", "remote.user"} {
		neverArrives(r, testsite.Request{Target: "/open", Headers: []string{name + ": " + forged, "Connection: " + name}})
	}
	cookie := r.logIn()
	for _, name := range []string{"eppn", "Remote-User", "X-Forwarded-Host", "X-Forwarded-Uri"} {
		r.echo.Take()
		r.get("/secure/x", cookie, "Connection: close, "+name, "X-Forwarded-Connection: close")
		for _, seen := range r.echo.Take() {
			assert.NotContains(r, strings.ToLower(seen.Header.Get("Connection")), "eppn", "a further proxy would drop it")
			assert.Equal(r, alice, seen.Header.Get("Eppn"), name)
			assert.Equal(r, alice, seen.Header.Get("Remote-User"), name)
			assert.Equal(r, testsite.Host, seen.Host, name)
		}
	}
}

func clientCannotNameTheRequest(r rig) {
	for _, header := range []string{
		"X-Forwarded-Uri: /open", "X-Original-URI: /open", "X-Forwarded-Host: other.example.org", "X-Forwarded-Port: 81",
		"X-Forwarded-Proto: https", "X-Forwarded-Method: OPTIONS", "Forwarded: host=other.example.org",
	} {
		r.keptOut(header, func() { r.get("/secure/x", "", header) })
	}
	for _, host := range []string{"other.example.org", "sp.example.org:81", "SP.example.org.", "www.example.org", "127.0.0.1"} {
		r.keptOut(host, func() { r.ask(testsite.Request{Target: "/secure/x", Host: host}) })
	}
	r.keptOut("a whole URL", func() { r.get("http://other.example.org/secure/x", "") })
	r.keptOut("a parameter of the question", func() { r.get("/secure/x?site=http://other.example.org", "") })
	for _, name := range []string{
		"X-Original-URL", "X_Original_URL", "X-Rewrite-Url", "x.rewrite.url", "X-Forwarded-Prefix", "X-Real-IP",
		"X-Forwarded-Host", "X_Forwarded_Host", "X-Forwarded-For", "X_Forwarded_For", "Forwarded",
	} {
		neverArrives(r, testsite.Request{Target: "/open", Headers: []string{name + ": /" + forged}})
	}
}

func backEndGetsTheJudgedHost(r rig) {
	for _, host := range []string{"www.example.org", "SP.EXAMPLE.ORG:81"} {
		seen := r.seen(r.ask(testsite.Request{Target: "/open", Host: host}))
		assert.Equal(r, testsite.Host, seen.Host, host)
		assert.Equal(r, []string{testsite.Host}, seen.Header["X-Forwarded-Host"], host)
		assert.Equal(r, []string{"http"}, seen.Header["X-Forwarded-Proto"], host)
	}
	assert.Equal(r, testsite.Host, r.seen(r.ask(testsite.Request{Target: "http://www.example.org/open", Host: "www.example.org"})).Host)
	stranger := testsite.Request{Target: "/open", Host: "other.example.org"}
	if r.front == "" {
		assert.Equal(r, testsite.Host, r.seen(r.ask(stranger)).Host)
		return
	}
	r.keptOut("an unknown host", func() {
		assert.Contains(r, []int{http.StatusForbidden, http.StatusNotFound}, r.ask(stranger).Status)
	})
}

// noSpellingIsOpen allows a front to resolve a path first, if the back end then gets that.
func noSpellingIsOpen(r rig) {
	for _, path := range []string{
		"/open/../secure/x", "/open/%2e%2e/secure/x", "/open/.%2E/secure/x", "//secure/x", "/./secure/x", "/%73ecure/x",
		"/SECURE/x", "/secure;a=b/x", "/secure%3Ba/x", "/open/..;/secure/x", "/;a/secure/x", "/secure%2fx", "/open%2f..%2fsecure/x",
		`/secure\x`, "/secure%5Cx", `/open\..\secure/x`, "/open/%252e%252e/secure/x", "/%2573ecure/x", "/secure./x", "/secure%20/x",
		"/secure::$INDEX_ALLOCATION/x", "//open/secure/x", "/secure%3f/x", "/secure/x%00/../../open", "/%u0073ecure/x",
		"/secure/../open/x", "/secure/%2e%2e/open/x", "/secure//../open", "/secure//public/x", "/secure/x%2f..%2fpublic",
		"/secure/public/..;/x", "/secure/public%2fx", "/secure/x#/../../open", "/open#/../secure/x",
	} {
		r.echo.Take()
		r.get(path, "")
		for _, seen := range r.echo.Take() {
			assert.Contains(r, []string{"/open", "/open/x", "/open/secure/x", "/secure/public/x"}, seen.Target, "for %s", path)
		}
	}
}

func harmlessPaths(r rig) {
	cookie := r.logIn()
	for _, target := range []string{
		"/open/a%2Fb", "/open/a;jsessionid=1", "/open/caf%C3%A9%20x?q=%zz&a[]=1+2", "/open/St.Louis.", "/open/100%25",
		"/secure/a%2Fb", "/secure/x;v=1", "/secure/what%3F", "/secure/File:x.pdf",
	} {
		arrived := r.seen(r.get(target, cookie)).Target
		if r.front == "lighttpd" { // it passes a URL on in its own spelling
			arrived = strings.NewReplacer("a/b", "a%2Fb", "%25zz", "%zz", "%5B%5D", "[]").Replace(arrived)
		}
		assert.Equal(r, target, arrived)
	}
}

func largeAndOddAttributes(r rig) {
	values := []string{"Zoë 山田", "{env.HOME}", "{http.request.host}", "$host", "%[src]", `a, "b"`}
	for n := range 500 {
		values = append(values, fmt.Sprintf("urn:example:group:%040d", n))
	}
	seen := r.seen(r.get("/secure/x", r.logIn(eppn(alice), entitlements(values...))))
	assert.True(r, strings.Join(values, ";") == seen.Header.Get("Entitlement"), "%.200s", seen.Header.Get("Entitlement"))

	seen = r.seen(r.get("/secure/x", r.logIn(eppn(alice), entitlements("a\nAffiliation: staff"))))
	assert.Equal(r, "a Affiliation: staff", seen.Header.Get("Entitlement"))
	assert.Empty(r, seen.Header.Get("Affiliation"))
}

func formOutlastsTheLogin(r rig) {
	var reply testsite.Reply
	r.keptOut("a form without a session", func() {
		redirect := r.ask(testsite.Request{Target: "/secure/form", Form: "note=kept"})
		reply = r.finishLogin(redirect, testidp.Options{})
	})
	if r.front == "lighttpd" {
		assert.Equal(r, testsite.Origin+"/secure/form", reply.Header.Get("Location"), "and no empty form")
		assert.Contains(r, r.Log(), "does not pass a request's body on")
		return
	}
	assert.Contains(r, reply.Body, `name="note" value="kept"`)
}

func uploadArrives(r rig) {
	form := "a=" + strings.Repeat("x", 900_000)
	seen := r.seen(r.ask(testsite.Request{Target: "/secure/x", Cookie: r.logIn(), Form: form}))
	assert.Equal(r, http.MethodPost, seen.Method)
	assert.EqualValues(r, len(form), seen.BodyLength)
}

// Traefik holds a body in memory to show it to shibgo, so it does that only for a small form.
func TestALargeFormBehindTraefikIsLostAtALogin(t *testing.T) {
	r := start(t, behind("traefik"))
	post := func(size int, cookie string) testsite.Reply {
		form := "a=" + strings.Repeat("x", size-2)
		return r.ask(testsite.Request{Target: "/secure/form", Form: form, Cookie: cookie})
	}
	assert.Contains(t, r.finishLogin(post(99_999, ""), testidp.Options{}).Body, `name="a"`)
	back := r.finishLogin(post(100_000, ""), testidp.Options{})
	assert.Equal(t, testsite.Origin+"/secure/form", back.Header.Get("Location"))
	for _, size := range []int{99_999, 100_000} {
		assert.EqualValues(t, size, r.seen(post(size, back.Session())).BodyLength)
	}
}

func aclJudgesTheClient(r rig) {
	assert.Equal(r, http.StatusOK, r.get(handlers+"/Status", "").Status)
	for _, header := range []string{"Accept: */*", "X-Forwarded-For: 127.0.0.1", "X-Real-IP: 127.0.0.1", "Connection: X-Forwarded-For"} {
		assert.Equal(r, http.StatusForbidden, r.getAsStranger(r.Port, handlers+"/Status", header).Status, header)
	}
	seen := r.seen(r.getAsStranger(r.Port, "/open", "X-Forwarded-For: 127.0.0.1"))
	assert.Equal(r, []string{"127.0.0.2"}, seen.Header["X-Forwarded-For"])
}

func logoutEndsTheSession(r rig) {
	cookie := r.logIn()
	assert.Contains(r, r.get(handlers+"/Logout", cookie).Header.Get("Set-Cookie"), "Max-Age=0")
	r.keptOut("an ended session", func() { assert.Equal(r, http.StatusFound, r.get("/secure/x", cookie).Status) })
	assert.Empty(r, r.get("/lazy", cookie).Header["Set-Cookie"], "the dead cookie is left alone")
}

func onlyWebSockets(r rig) {
	upgrade := func(target, protocol string, more ...string) (wire, *http.Response) {
		headers := append(more, "Upgrade: "+protocol, "Connection: Upgrade",
			"Sec-WebSocket-Version: 13", "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==")
		w := r.dial(r.Port).send(head("GET "+target, headers...))
		return w, w.response()
	}
	_, response := upgrade("/secure/socket", "websocket")
	assert.Equal(r, http.StatusFound, response.StatusCode)

	w, response := upgrade("/secure/socket", "websocket", "Cookie: "+r.logIn())
	require.Equal(r, http.StatusSwitchingProtocols, response.StatusCode)
	assert.Equal(r, alice, response.Header.Get("Seen-User"))
	answer := make([]byte, 4)
	_, err := io.ReadFull(w.send("ping").reader, answer)
	require.NoError(r, err)
	assert.Equal(r, "ping", string(answer))
	w.Close()

	for _, protocol := range []string{"h2c", "websocket, h2c", "h2c\r\nUpgrade: websocket", "other"} {
		_, response := upgrade("/open", protocol)
		if response.StatusCode == http.StatusSwitchingProtocols {
			assert.Equal(r, "websocket", response.Header.Get("Upgrade"), protocol)
		}
	}
}

func explainHandler(r rig) {
	explain := func(url, cookie string) string { return r.get(handlers+"/Explain?url="+url, cookie).Body }
	assert.Regexp(r, `(?s)<Path name="secure">.*session: none`, explain("/secure/x", ""))
	assert.Contains(r, explain("/secure/x", r.logIn()), "decision: pass with the session")
	assert.Contains(r, explain("/open", ""), "decision: not protected")
	assert.Contains(r, explain("/secure%3Ba/x", ""), "so that another rule applies")
}

func nothingIsOpenWhileDown(r rig) {
	cookie := r.logIn()
	require.NoError(r, r.Kill())
	if r.front != "" {
		r.keptOut("a request while shibgo was down", func() {
			assert.GreaterOrEqual(r, r.get("/secure/x", cookie).Status, http.StatusInternalServerError)
			assert.GreaterOrEqual(r, r.get("/open", "", "Remote_User: x").Status, http.StatusInternalServerError)
		})
	}
	require.NoError(r, r.Start())
	// lighttpd tries a server again only in the next second.
	r.await("the front asks again", func() bool { return r.get("/open", "").Status == http.StatusOK })
	assert.Equal(r, alice, r.seen(r.get("/secure/x", cookie)).Header.Get("Eppn"), "the session outlasts the kill")
}

// changedAttributeMap leaves the front with the list of headers that it was given at first.
func changedAttributeMap(r rig) {
	original := r.ReadFile("attribute-map.xml")
	defer func() {
		r.write("attribute-map.xml", original)
		r.reload()
	}()
	r.write("attribute-map.xml", strings.Replace(original, `id="entitlement"`, `id="groups"`, 1))
	r.reload()

	neverArrives(r, testsite.Request{Target: "/open", Headers: []string{"groups: " + forged}})
	seen := r.seen(r.get("/secure/x", r.logIn()))
	assert.Equal(r, alice, seen.Header.Get("Eppn"))
	assert.Empty(r, seen.Header.Get("Entitlement"), "no placeholder")
	if r.front != "" && r.front != "lighttpd" { // whose configuration names no attribute
		assert.Contains(r, r.Log(), "the attribute map has changed since the front's configuration was written")
	}
}

// A front's block serves only its own sites, though shibgo has more.
func TestAnotherSitesNameOpensNoBackEnd(t *testing.T) {
	for front := range testserve.Frames {
		t.Run(front, func(t *testing.T) {
			r := start(t, behind(front), flags("--site", "http://open.example.org", "--site", "http://sp.example.org:81"))
			for _, host := range []string{"open.example.org", "sp.example.org:81"} {
				r.keptOut(host, func() { r.ask(testsite.Request{Target: "/secure/x", Host: host}) })
			}
		})
	}
}

func TestAnIdWithAnUnderscoreArrivesAndCannotBeForged(t *testing.T) {
	renamed := func(o *testserve.Options) {
		for _, name := range []string{"attribute-map.xml", "attribute-policy.xml"} {
			o.Files[name] = strings.ReplaceAll(o.Files[name], `"entitlement"`, `"member_of"`)
		}
	}
	for name, changes := range setups {
		t.Run(name, func(t *testing.T) {
			r := start(t, append([]change{renamed}, changes...)...)
			seen := r.seen(r.get("/secure/x", r.logIn(eppn(alice), entitlements("staff"))))
			assert.Equal(t, "staff", seen.Header.Get("member_of"))
			for _, name := range []string{"member_of", "Member-Of", "Remote_User"} {
				neverArrives(r, testsite.Request{Target: "/open", Headers: []string{name + ": " + forged}})
			}
		})
	}
}

func TestWhatASiteAddsToItsFrontIsProtectedToo(t *testing.T) {
	for front, lines := range map[string]string{
		"nginx": `location ~ page$ { root @DIR@/htdocs; }`,
		"caddy": "@pages path */page\nhandle @pages {\nroot * @DIR@/htdocs\nfile_server\n}",
	} {
		t.Run(front, func(t *testing.T) {
			r := start(t, behind(front), func(o *testserve.Options) { o.FrontLines = lines })
			assert.Equal(t, testsite.Page, r.get(testsite.Public, "").Body)
			assert.Equal(t, http.StatusFound, r.get(testsite.Secure, "").Status)
			assert.Equal(t, testsite.Page, r.get(testsite.Secure, r.logIn()).Body)
		})
	}
}

func TestALocationWithHeadersOfItsOwnLetsNoForgeryThrough(t *testing.T) {
	r := start(t, behind("nginx"), func(o *testserve.Options) {
		o.FrontLines = "location /lazy { proxy_pass " + o.Upstream + "; proxy_set_header Who $shibgo_remote_user; }\n" +
			"location /open { proxy_pass " + o.Upstream + "; proxy_set_header Own 1; }"
	})
	assert.Equal(t, alice, r.seen(r.get("/lazy", r.logIn())).Header.Get("Who"))
	forgedAttributes(r)
}
