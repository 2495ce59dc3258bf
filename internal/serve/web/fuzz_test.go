package web

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/hosting"
	"mod_shibgo/internal/roster"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/serve/judge"
	"mod_shibgo/internal/serve/socket"
	"mod_shibgo/internal/sp"
	"mod_shibgo/internal/store/embedded"
	"mod_shibgo/internal/terms"
	"mod_shibgo/mapper"
)

const siteXML = `<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
  <RequestMapper type="Native"><RequestMap><Host name="sp.example.org">
    <Path name="secure" requireSession="true"/><Path name="lazy" authType="shibboleth"/>
  </Host></RequestMap></RequestMapper>
  <ApplicationDefaults entityID="http://sp.example.org/sp" REMOTE_USER="given-name">
    <Sessions handlerSSL="false" cookieProps="http"><SSO entityID="urn:idp">SAML2</SSO></Sessions>
    <AttributeExtractor type="XML"><Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map">
      <Attribute id="given-name" name="a"/>
    </Attributes></AttributeExtractor>
  </ApplicationDefaults>
</SPConfig>`

// newEnv serves a site at which nobody can log in. Its log passes on a panic that was recovered.
func newEnv(f *testing.F) Env {
	c, messages := config.Load("/sp.xml", hosting.Files{"/sp.xml": []byte(siteXML)}.Replay, false)
	require.NotNil(f, c, "%v", messages)
	keys, err := seal.Parse("secret", []byte(seal.NewKey()))
	require.NoError(f, err)
	store := embedded.New(f.TempDir(), 1<<20)
	f.Cleanup(func() { store.Close() })
	provider := sp.New(c, sp.Env{Keys: keys, Sessions: roster.New(store, keys, roster.Options{}), Terms: terms.Plain})
	log := func(_ diag.Level, line string) {
		if strings.Contains(line, "goroutine ") {
			panic(line)
		}
	}
	sites := judge.Sites{{Origin: mapper.Origin{Scheme: "http", Host: "sp.example.org", Port: 80}}}
	j := judge.New(func() *sp.SP { return provider }, sites, log, false)
	return Env{Judge: func() *judge.Judge { return j }, Log: log}
}

// serve hands a request to a server as if the peer had sent it, and returns 0 if net/http would not.
func serve(server *http.Server, peer, request string) (status int) {
	r, err := http.ReadRequest(bufio.NewReader(strings.NewReader(request)))
	if err != nil {
		return 0
	}
	r.RemoteAddr = peer
	w := httptest.NewRecorder()
	server.Handler.ServeHTTP(w, r)
	return w.Code
}

func requireOpen(t *testing.T, target string) {
	requested, _, _ := strings.Cut(target, "?")
	require.NotRegexp(t, `(?i)^/secure(/|$)`, path.Clean(mapper.RequestedPath(requested)))
}

// A recorder stands in for the back end.
type recorder struct{ got *http.Request }

func (b *recorder) RoundTrip(r *http.Request) (*http.Response, error) {
	b.got = r
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: http.NoBody}, nil
}

// FuzzProxy shows that the back end gets no protected page's request, and no header that poses as ours.
func FuzzProxy(f *testing.F) {
	env, backEnd := newEnv(f), new(recorder)
	var upstream socket.Upstream
	require.NoError(f, upstream.Set("unix:"+f.TempDir()+"/unused"))
	proxy := env.NewProxy(Backend{Upstream: upstream, MaxBody: 1000, KeepUnderscores: true})
	proxy.transport.RegisterProtocol("http", backEnd)
	server := env.Pages(new(judge.Room), proxy)

	const host, client = " HTTP/1.1\r\nHost: sp.example.org\r\n", "192.0.2.1"
	const plain = "GET /lazy/a?b" + host + "Given_Names: a\r\nX-Forwarded-For: ::1\r\n\r\n"
	require.Equal(f, http.StatusOK, serve(server, client+":1", plain))
	f.Add(plain)
	f.Add("GET /a" + host + "Given_Name: a\r\nRemote-User: a\r\n\r\n")
	f.Add("GET http://other:81/secure/../a" + host + "Connection: upgrade, x-forwarded-for\r\nUpgrade: websocket\r\n\r\n")
	f.Add("GET /secure/a" + host + "Cookie: _shibsession_64656661756c74=a\r\nX-Forwarded-Uri: /a\r\n\r\n")
	f.Add("POST /Shibboleth.sso/SAML2/POST" + host + "Content-Type: application/x-www-form-urlencoded\r\n" +
		"Transfer-Encoding: chunked\r\n\r\ne\r\nSAMLResponse=a\r\n0\r\nRemote-User: a\r\n\r\n")
	f.Fuzz(func(t *testing.T, request string) {
		backEnd.got = nil
		serve(server, client+":1", request)
		got := backEnd.got
		if got == nil {
			return
		}
		requireOpen(t, got.URL.RequestURI())
		require.Equal(t, "sp.example.org", got.Host)
		require.Equal(t, []string{client}, got.Header[judge.ForwardedFor])
		for name := range got.Header {
			require.NotRegexp(t, `(?i)^(given.name|remote.user|shib.session.id)$`, name)
		}
	})
}

// FuzzQuestion shows that a front gets consent only for an open page, whatever it passes on.
func FuzzQuestion(f *testing.F) {
	server := newEnv(f).Checks(new(judge.Room))
	ask := func(parameters, target, host, head string) int {
		return serve(server, "127.0.0.1:1", "GET "+HandOverPath+"?"+parameters+" HTTP/1.1\r\n"+
			ForwardedMethod+": GET\r\n"+ForwardedURI+": "+target+"\r\n"+judge.ForwardedHost+": "+host+"\r\n"+head+"\r\n\r\n")
	}
	require.Equal(f, http.StatusOK, ask("", "/lazy/a", "sp.example.org", "A: b"))
	f.Add("overwrites&headers=a", "/lazy/a", "sp.example.org", "X-Forwarded-For: [::1]:1, 192.0.2.1")
	f.Add("site=http://sp.example.org", "/secure/a", "SP.example.org:80", "X-Forwarded-Proto: https, http")
	f.Add("", "/a/../secur?e", "sp.example.org", "X-Forwarded-Connection: given-name\r\nGiven-Name: a")
	f.Fuzz(func(t *testing.T, parameters, target, host, head string) {
		if strings.ContainsAny(parameters+target, "\r\n") || !strings.HasPrefix(target, "/") {
			return // the question would be about another page
		}
		if ask(parameters, target, host, head)/100 == 2 {
			requireOpen(t, target)
		}
	})
}
