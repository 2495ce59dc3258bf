package main

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
)

func newService(t *testing.T, site string, flags ...string) (made siteMade, dir string) {
	dir = withKeys(t, t.TempDir())
	args := append([]string{"init", "--json", "--serve", "--dir", dir, site, metadataOf(t, "login.example.org")}, flags...)
	return decoded[siteMade](t, shibgo(args...).exits(t, exitFine)), dir
}

func TestInitWritesASiteWithoutHttpd(t *testing.T) {
	made, dir := newService(t, "www.example.org")
	assert.Empty(t, made.Messages)
	assert.NoFileExists(t, filepath.Join(dir, httpdFile))
	assert.NotRegexp(t, "httpd|mod_|virtual host", read(t, made.Config))
	assert.Contains(t, read(t, made.Include), `"--state-dir /var/lib/shibgo-serve --listen :443 --tls-cert `+dir+"/tls-cert.pem")

	made, _ = newService(t, "www.example.org", "--front", "nginx", "--upstream", "unix:/run/app.sock")
	assert.Contains(t, read(t, made.Include), "--check-listen 127.0.0.1:8491 --trusted-proxy 127.0.0.1\"")
	assert.Regexp(t, `^shibgo serve \S+ --user shibgo --state-dir `, made.Next[1].Example)
	assert.Regexp(t, "^shibgo front nginx .* --upstream unix:/run/app.sock$", made.Next[2].Example)
}

func TestInitRefusesWhatAServiceCannotHave(t *testing.T) {
	for want, flags := range map[string][]string{
		"go with --serve":               {"--front", "nginx"},
		"--front takes one of":          {"--serve", "--front", "iis"},
		"cannot be written for systemd": {"--serve", "--state-dir", "/var/a b"},
	} {
		args := append([]string{"init", "--dir", t.TempDir(), "www.example.org", "idp.xml"}, flags...)
		assert.Contains(t, shibgo(args...).exits(t, exitUsage).aside, want)
	}
}

func TestExplainIsExactForAService(t *testing.T) {
	made, _ := newService(t, "https://www.example.org:8443")
	explain := func(url string, flags ...string) explanation {
		return decoded[explanation](t, shibgo(append([]string{"explain", "--json", made.Config, url}, flags...)...).exits(t, exitFine))
	}
	for url, outcome := range map[string]string{
		"https://www.example.org:8443/secure/x":               toLogin,
		"http://www.example.org/secure/x":                     toLogin,
		"https://www.example.org:8443/open":                   unprotected,
		"https://www.example.org:8443/open/..%2Fsecure":       refused,
		"https://www.example.org:8443/Shibboleth.sso/Session": answered,
	} {
		e := explain(url)
		assert.Equal(t, outcome, e.Outcome, url)
		assert.Empty(t, e.Unless, url)
		assert.Equal(t, made.Include, e.SiteFile)
	}
	assert.NotContains(t, shibgo("explain", made.Config, "https://www.example.org/secure").out, "httpd")

	const other = "https://other.example.org/secure"
	assert.Equal(t, "https://www.example.org:8443/secure", explain(other).URL)
	assert.Contains(t, explain(other).Unless, "refuses a name that is no site's")
	assert.Equal(t, unprotected, explain(other, "--site", "other.example.org").Outcome)
	edit(t, made.Include, `FLAGS="`, `FLAGS="--site other.example.org `)
	assert.Equal(t, unprotected, explain(other).Outcome)

	shibgo("explain", made.Config, other, "--serve", "--all-granted").exits(t, exitUsage)
	assert.Contains(t, shibgo("explain", "--serve", newSite(t), other).exits(t, exitFailed).aside, "no site is named")
}
