// Package packaging_test uses an installed mod_shibgo as a new operator would. `make test-package` runs it.
package packaging_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/xmlsec"
)

// An installation is the folder that stands for /, with the prefix /usr.
type installation struct {
	*testing.T
	root string
}

func (i installation) read(path string) string {
	content, err := os.ReadFile(path)
	require.NoError(i, err)
	return string(content)
}

func (i installation) shibgo(result any, args ...string) {
	command := exec.Command(filepath.Join(i.root, "usr/bin/shibgo"), append(args, "--json")...)
	command.Dir = os.TempDir()
	out, err := command.Output()
	require.NoError(i, err, "%s", out)
	require.NoError(i, json.Unmarshal(out, result))
}

// loadModule is the package's own LoadModule file, or else the one that `make install` offers.
func (i installation) loadModule() string {
	path := filepath.Join(i.root, "etc/apache2/mods-available/shibgo.load")
	if _, err := os.Stat(path); err != nil {
		path = filepath.Join(i.root, "usr/share/doc/mod_shibgo/examples/shibgo.load")
	}
	return strings.Replace(i.read(path), "shibgo_module ", "shibgo_module "+strings.TrimSuffix(i.root, "/"), 1)
}

type madeSite struct {
	Config string
	Next   []struct{ Example string }
}

// start follows init's own advice, in a folder whose name needs quoting.
func (i installation) start(idp *testidp.IdP) (*testhttpd.Server, madeSite) {
	server, err := testhttpd.New(testhttpd.Options{
		Config: i.loadModule() + "Include site.conf\n",
		Files:  map[string]string{"idp.xml": idp.Metadata(), "htdocs/secure/page.txt": "for members"},
	})
	require.NoError(i, err)
	i.Cleanup(func() { assert.NoError(i, server.Close()) })
	var site madeSite
	i.shibgo(&site, "init", server.URL, server.Path("idp.xml"), "--dir", server.Path(`R&D's "site" [1] \ é`), "--state-dir", server.Path("state"))
	require.NoError(i, server.WriteFile("site.conf", site.Next[1].Example+"\n"))
	require.NoError(i, server.Start())
	return server, site
}

func (i installation) body(response *http.Response, err error) (*http.Response, string) {
	require.NoError(i, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(i, err)
	return response, string(body)
}

// encrypter encrypts for the key that the site's metadata publishes.
func (i installation) encrypter(site madeSite) *xmlsec.Encrypter {
	var published struct{ XML string }
	i.shibgo(&published, "metadata", site.Config)
	certificate, err := xmlsec.DecodeBase64(regexp.MustCompile(`X509Certificate>([^<]+)`).FindStringSubmatch(published.XML)[1])
	require.NoError(i, err)
	der, err := xmlsec.CertificateKey(certificate)
	require.NoError(i, err)
	key, err := xmlsec.ParsePublicKey(der)
	require.NoError(i, err)
	return &xmlsec.Encrypter{Key: key}
}

// newBrowser follows redirects only within loopback.
func newBrowser() *http.Client {
	jar, _ := cookiejar.New(nil)
	return &http.Client{Jar: jar, CheckRedirect: func(next *http.Request, _ []*http.Request) error {
		if next.URL.Hostname() != "127.0.0.1" {
			return http.ErrUseLastResponse
		}
		return nil
	}}
}

func (i installation) test() {
	assert.FileExists(i, filepath.Join(i.root, "usr/share/man/man1/shibgo.1.gz"))
	assert.NoFileExists(i, filepath.Join(i.root, "etc/apache2/mods-enabled/shibgo.load"))
	idp := testidp.New("idp.example.org")
	server, site := i.start(idp)
	page, state := server.URL+"/secure/page.txt", server.Path("state")
	browser := newBrowser()

	response, _ := i.body(browser.Get(page))
	request, err := testidp.ReadURL(response.Header.Get("Location"))
	require.NoError(i, err, server.Log())
	form, err := idp.Answer(request, testidp.Options{EncryptAssertion: i.encrypter(site)})
	require.NoError(i, err)
	_, body := i.body(browser.PostForm(form.Action, form.Fields))
	require.Equal(i, "for members", body, server.Log())
	_, body = i.body(browser.Get(server.URL + "/Shibboleth.sso/Session"))
	assert.Contains(i, body, "alice@example.org")

	var explained struct{ Outcome, AuthnRequest string }
	i.shibgo(&explained, "explain", site.Config, page, "--state-dir", state, "--setting", "requireSession=true")
	assert.Contains(i, explained.AuthnRequest, idp.URL+"/sso")

	var listed struct{ Sessions []struct{ User string } }
	i.shibgo(&listed, "sessions", "list", "--state-dir", state)
	require.Len(i, listed.Sessions, 1)
	i.shibgo(&listed, "sessions", "revoke", listed.Sessions[0].User, "--state-dir", state)
	response, _ = i.body(browser.Get(page))
	assert.Equal(i, http.StatusFound, response.StatusCode, "a revoked session must not pass")
	assert.NotContains(i, server.Log(), "shibgo:error")
}

func installedRoots(t *testing.T) []string {
	roots := filepath.SplitList(os.Getenv("SHIBGO_ROOTS"))
	if len(roots) == 0 {
		t.Skip("`make test-package` names the installations in SHIBGO_ROOTS")
	}
	return roots
}

func TestALoginOnASiteMadeByInit(t *testing.T) {
	for _, root := range installedRoots(t) {
		t.Run(filepath.Base(root), func(t *testing.T) { installation{t, root}.test() })
	}
}
