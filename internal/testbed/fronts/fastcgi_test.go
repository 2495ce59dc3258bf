//go:build fronts

package fronts

import (
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

// withScripts has lighttpd serve by itself, with a script that prints its environment.
func withScripts(o *testserve.Options) {
	const script = "echo Content-Type: text/plain; echo; env\n"
	o.Front, o.Upstream = "lighttpd", ""
	o.FrontLines = `server.modules += ("mod_cgi")` + "\n" + `cgi.assign = (".sh" => "/bin/sh")`
	o.Files["htdocs/secure/env.sh"], o.Files["htdocs/env.sh"] = script, script
}

func TestLighttpdProtectsItsOwnFilesAndScripts(t *testing.T) {
	r := start(t, withScripts)
	assert.Equal(t, testsite.Page, r.get(testsite.Public, "").Body)
	for _, target := range []string{
		testsite.Secure, "/secure/env.sh/more", "/public/..%2Fsecure/page", "/Shibboleth.sso/..%2Fsecure/page", "//secure/page",
	} {
		assert.Contains(t, []int{http.StatusFound, http.StatusBadRequest}, r.get(target, "").Status, target)
	}
	cookie := r.logIn(eppn(alice), entitlements("a", "b"))
	assert.Equal(t, testsite.Page, r.get(testsite.Secure, cookie).Body)
	variables := strings.Split(r.get("/secure/env.sh", cookie).Body, "\n")
	assert.Subset(t, variables, []string{"REMOTE_USER=" + alice, "EPPN=" + alice, "ENTITLEMENT=a;b", "AUTH_TYPE=shibboleth"})
	assert.NotContains(t, r.get("/env.sh", cookie).Body, alice)
	for _, name := range []string{"eppn", "Remote_User", "Shib.Session.ID"} {
		assert.Equal(t, http.StatusBadRequest, r.get("/env.sh", "", name+": "+forged).Status, name)
	}
}

// Our server leaves a connection so when its peer breaks the protocol, or when it is killed.
func TestAnAccessControlHoldsOnALazyPage(t *testing.T) {
	lazy := strings.Replace(siteXML, `name="admin" requireSession="true"`, `name="admin" authType="shibboleth"`, 1)
	r := start(t, behind("lighttpd"), file(testserve.ConfigName, lazy))
	r.keptOut("a visitor without a session", func() {
		assert.Equal(t, http.StatusForbidden, r.get("/admin/x", "").Status)
	})
}

func TestLighttpdTakesNoSilenceForConsent(t *testing.T) {
	r := start(t, withScripts)
	require.NoError(t, r.Kill())
	silent, err := net.Listen("tcp", testserve.Address(r.CheckPort))
	require.NoError(t, err)
	defer silent.Close()
	go func() {
		for conn, err := silent.Accept(); err == nil; conn, err = silent.Accept() {
			_, _ = conn.Read(make([]byte, 64<<10))
			conn.Close()
		}
	}()
	assert.GreaterOrEqual(t, r.get(testsite.Secure, "").Status, http.StatusInternalServerError)
}

// loadedFirst has lighttpd load modules before it reads the printed configuration.
func loadedFirst(modules string) change {
	return framed("lighttpd", "@PRINTED@", "server.modules = ("+modules+")\n@PRINTED@")
}

func TestLighttpdAsksWhateverTheOrderOfItsModules(t *testing.T) {
	t.Run("the printed back end", func(t *testing.T) {
		loginLeadsToTheDeepLink(start(t, loadedFirst(`"mod_proxy", "mod_magnet"`)))
	})
	t.Run("a back end of the site's own", func(t *testing.T) {
		r := start(t, loadedFirst(`"mod_proxy", "mod_status"`), func(o *testserve.Options) {
			port := strings.TrimPrefix(o.Upstream, "http://127.0.0.1:")
			o.Upstream = ""
			o.FrontLines = `proxy.server = ("/secure" => (("host" => "127.0.0.1", "port" => ` + port + ")))\n" +
				`status.status-url = "/admin/status"`
		})
		r.keptOut("a visitor without a session", func() {
			assert.Equal(t, http.StatusFound, r.get("/secure/x", "").Status)
		})
		assert.Equal(t, http.StatusFound, r.get("/admin/status", "").Status)
		r.seen(r.get("/secure/x", r.logIn()))
	})
}

// mod_indexfile must stay before mod_fastcgi, or the text of a folder's script would be served.
func TestLighttpdStillRunsAnIndexScript(t *testing.T) {
	r := start(t, withScripts, loadedFirst(`"mod_indexfile"`), func(o *testserve.Options) {
		o.FrontLines = `index-file.names = ("env.sh")` + "\n" +
			`fastcgi.server += (".sh" => (("socket" => "@DIR@/nobody.sock")))`
	})
	assert.Equal(t, http.StatusServiceUnavailable, r.get("/", "").Status, "no program has that socket")
}

// Over HTTP/2 it would give the body to the authorizer, and an empty one to the back end.
func TestLighttpdSpeaksNoHTTP2(t *testing.T) {
	const asInDebian = `server.feature-flags += ("server.h2proto" => "enable", "server.h2c" => "enable")`
	r := start(t, framed("lighttpd", "@PRINTED@", asInDebian+"\n@PRINTED@"))
	r.keptOut("a request over HTTP/2", func() { upload{http2: true, hasLength: true, size: 1}.send(r, nil) })
	uploadArrives(r)
}

func TestAClientCannotMarkItsRequestAsAdmitted(t *testing.T) {
	r := start(t, behind("lighttpd"))
	r.keptOut("a marked request", func() { r.get("/secure/x", "", "Shibgo-Admitted: yes", "Shibgo-Scheme: http") })
}

// subrequests has nginx ask as it does with nginx-http-shibboleth, which Debian lacks. auth_request
// makes the same subrequest, but leaves it to the configuration to pass a redirect on.
func subrequests(o *testserve.Options) {
	const locations = `server_name sp.example.org;
        location = /shibauthorizer {
            internal;
            include @PARAMS@;
            fastcgi_pass unix:@DIR@/authorizer.sock;
        }
        location /Shibboleth.sso {
            include @PARAMS@;
            fastcgi_pass unix:@DIR@/responder.sock;
        }
        location / {
            auth_request /shibauthorizer;
            auth_request_set $login $upstream_http_location;
            auth_request_set $user $upstream_http_variable_remote_user;
            auth_request_set $eppn $upstream_http_variable_eppn;
            error_page 500 = @login;
            proxy_set_header Seen "$user $eppn";
            proxy_pass @UPSTREAM@;
        }
        location @login { return 302 $login; }`
	frame := testserve.Frames["nginx"]
	program, _ := exec.LookPath("nginx") // which may be only unpacked; without it the start fails
	params := filepath.Join(filepath.Dir(program), "../../etc/nginx/fastcgi_params")
	own := strings.NewReplacer("@UPSTREAM@", o.Upstream, "@PARAMS@", params).Replace(locations)
	frame.Files = map[string]string{"nginx.conf": strings.Replace(frame.Files["nginx.conf"], "@PRINTED@", own, 1)}
	o.Front, o.Frame = "nginx", &frame
	o.Flags = append(o.Flags, "--fastcgi-listen", "@DIR@/authorizer.sock", "--fastcgi-listen", "@DIR@/responder.sock")
}

func TestNginxAsksInTheRespondersRole(t *testing.T) {
	r := start(t, subrequests)
	cookie := r.logIn()
	assert.Equal(t, alice+" "+alice, r.seen(r.get("/secure/x", cookie)).Header.Get("Seen"))
	assert.EqualValues(t, 3, r.seen(r.ask(testsite.Request{Target: "/secure/x", Cookie: cookie, Form: "a=b"})).BodyLength)
	assert.Contains(t, r.get(handlers+"/DiscoFeed", "").Body, postingIdP)

	r.keptOut("a visitor bound for an IdP that takes POST", func() {
		assert.Equal(t, http.StatusUnauthorized, r.get("/posted/x", "").Status)
	})
	r.keptOut("a refused user", func() { assert.Equal(t, http.StatusForbidden, r.get("/admin/x", cookie).Status) })
	r.keptOut("another's name", func() { r.get("/secure/x", cookie, "eppn: root@example.org") })
	r.seen(r.get("/secure/x", cookie, "eppn: "+alice))
}

func TestTheResponderTellsABrowserOfNoSession(t *testing.T) {
	lazyEverywhere := strings.Replace(siteXML, `<Host name="sp.example.org"`, `<Host name="sp.example.org" authType="shibboleth"`, 1)
	r := start(t, subrequests, file(testserve.ConfigName, lazyEverywhere))
	cookie := r.logIn()
	for _, target := range []string{"/Shibboleth.ssox", "/a/..%2FShibboleth.ssox", "//Shibboleth.ssox/", "/Shibboleth.ssox%3Fa", "/Shibboleth.ssox#a"} {
		reply := r.get(target, cookie)
		assert.GreaterOrEqual(t, reply.Status, http.StatusBadRequest, target)
		assert.Empty(t, reply.Header.Get("Variable-Shib-Session-ID"), target)
	}
}
