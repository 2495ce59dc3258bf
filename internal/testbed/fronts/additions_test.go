//go:build fronts

package fronts

import (
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

// These tests are about what a site commonly has beside the printed configuration.

func frontLines(lines string) change { return func(o *testserve.Options) { o.FrontLines = lines } }

func TestARewrittenRequestIsJudgedAsItWasSent(t *testing.T) {
	const target = "/secure/x?a=%26"
	for _, c := range []struct{ front, lines, arrives string }{
		{"caddy", "rewrite * /app{uri}", "/app/secure/x"},
		{"caddy", "uri strip_prefix /secure", "/x"},
		{"caddy", "root * @DIR@\ntry_files {path} /Caddyfile?{query}", "/Caddyfile"},
		{"nginx", "rewrite ^/secure/(.*) /app/$1;", "/app/x"},
		{"haproxy", "http-request set-path /app%[path]", "/app/secure/x"},
		{"haproxy", `http-request replace-path ^/secure/(.*) /\1`, "/x"},
	} {
		t.Run(c.front, func(t *testing.T) {
			r := start(t, behind(c.front), frontLines(c.lines))
			var redirect testsite.Reply
			r.keptOut(c.lines, func() { redirect = r.get(target, "", "X-Forwarded-Uri: /open") })
			back := r.finishLogin(redirect, testidp.Options{})
			assert.Equal(t, testsite.Origin+target, back.Header.Get("Location"))

			seen := r.seen(r.get(target, back.Session()))
			assert.Equal(t, c.arrives+"?a=%26", seen.Target)
			assert.Equal(t, alice, seen.Header.Get("Remote-User"))
		})
	}
}

// framed changes a text in the files that stand around the printed configuration.
func framed(front, old, new string) change {
	frame := testserve.Frames[front]
	frame.Files = maps.Clone(frame.Files)
	for name, text := range frame.Files {
		frame.Files[name] = strings.Replace(text, old, new, 1)
	}
	return func(o *testserve.Options) { o.Front, o.Frame = front, &frame }
}

func TestHAProxyRewritesNoWayIntoAProtectedPage(t *testing.T) {
	r := start(t, behind("haproxy"), frontLines(`http-request replace-path ^/lazy/(.*) /admin/\1`))
	for _, cookie := range []string{"", r.logIn()} {
		r.keptOut("a user who may not see the new path", func() {
			assert.Equal(t, http.StatusForbidden, r.get("/lazy/x", cookie).Status)
		})
	}
	assert.Contains(t, r.FrontLog(), "the frontend has changed")
	assert.Equal(t, "/admin/x", r.seen(r.get("/lazy/x", r.logIn(eppn("root@example.org")))).Target)
}

// HAProxy would keep only the first kilobyte of it.
func TestHAProxyHasALongURLJudgedWhole(t *testing.T) {
	r := start(t, behind("haproxy"), frontLines("http-request set-path /app%[path]"))
	r.keptOut("a long way to a protected page", func() {
		r.get("/"+strings.Repeat("a", 30_000)+"/../secure/x", "")
	})
}

func TestAFrontendThatForgetsTheURLIsRefused(t *testing.T) {
	const strip = `http-request replace-path ^/secure/(.*) /\1`
	r := start(t, framed("haproxy", "option httplog", ""), frontLines(strip))
	r.keptOut("a request whose URL is lost", func() {
		assert.Equal(t, http.StatusServiceUnavailable, r.get("/secure/x", "").Status)
	})
	assert.Contains(t, r.FrontLog(), "option httplog")
}

func TestARouterThatIsAddedToTraefikKeepsItsRequests(t *testing.T) {
	const router = "http:\n  routers:\n    own:\n      service: shibgo\n" +
		"      rule: Host(`sp.example.org`) && PathPrefix(`/an/application/of/its/own`)\n"
	r := start(t, behind("traefik"))
	printed := r.ReadFile("traefik-site.yml")
	r.write("traefik-site.yml", strings.Replace(printed, "http:\n  routers:\n", router, 1))
	const target = "/an/application/of/its/own"
	r.await("Traefik has the router", func() bool { return r.get(target, "").Status == http.StatusNotFound })
	r.keptOut("a form", func() { r.ask(testsite.Request{Target: target, Form: "a=b"}) })
	r.keptOut("a WebSocket", func() {
		assert.Equal(t, http.StatusNotFound, r.get(target, "", "Connection: Upgrade", "Upgrade: websocket").Status)
	})
}

func TestOnlyAFrontNamesTheURLOfAHandedOverRequest(t *testing.T) {
	const told = "X-Forwarded-Uri: /secure/x"
	r := start(t, flags("--trusted-proxy", "127.0.0.1"))
	assert.Equal(t, http.StatusFound, r.get("/open", "", told).Status)
	assert.Equal(t, "/open", r.seen(r.getAsStranger(r.Port, "/open", told)).Target)
}

func TestNginxMayInterceptErrors(t *testing.T) {
	loginLeadsToTheDeepLink(start(t, behind("nginx"), frontLines("proxy_intercept_errors on;")))
}

func TestABackEndThatIsAddedToCaddyGetsTheJudgedHost(t *testing.T) {
	r := start(t, behind("caddy"), func(o *testserve.Options) {
		o.FrontLines = "handle /open {\nreverse_proxy " + o.Upstream + "\n}"
	})
	seen := r.seen(r.ask(testsite.Request{Target: "/open", Host: "www.example.org:81"}))
	assert.Equal(t, testsite.Host, seen.Host)
}

func TestLighttpdBehindALoadBalancerKnowsTheClient(t *testing.T) {
	const client = "X-Forwarded-For: 192.0.2.9"
	r := start(t, behind("lighttpd"), flags("--trusted-proxy", "127.0.0.1"))
	assert.Equal(t, http.StatusForbidden, r.get(handlers+"/Status", "", client).Status)
	assert.Equal(t, http.StatusForbidden, r.get(handlers+"/Status", "", client, "X_Forwarded_For: 127.0.0.1").Status)

	redirect := r.get("/secure/x", "", client)
	post, err := site().Answer(redirect.Header.Get("Location"), testidp.Options{})
	require.NoError(t, err)
	post.Cookie, post.Headers = cookiesOf(redirect), append(post.Headers, client)
	seen := r.seen(r.get("/secure/x", r.ask(post).Session(), client))
	assert.Equal(t, "192.0.2.9, 127.0.0.1", seen.Header.Get("X-Forwarded-For"))
}
