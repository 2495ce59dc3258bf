package main

import (
	"crypto/rsa"
	"crypto/tls"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/seal"
)

func loaded(t *testing.T, file string) *config.Application {
	c, messages := config.Load(file, config.ReadDisk, false)
	require.NotNil(t, c, messages)
	return c.Default()
}

func TestInitKeepsOddNamesAsText(t *testing.T) {
	dir, id := withKeys(t, filepath.Join(t.TempDir(), `a "b" \ [c] 'd'`)), `urn:x:<a>&"b"`
	made := decoded[siteMade](t, shibgo("init", "http://Www.example.org:8080/app/", metadataOf(t, "login.example.org"), "--json",
		"--dir", dir, "--sp-entity-id", id, "--protect", `/app/a "b"`, "--support-contact", "r&d@example.org").exits(t, exitFine))
	app := loaded(t, made.Config)
	assert.Equal(t, id, app.EntityID)
	assert.Equal(t, "r&d@example.org", app.Errors.Values["supportContact"])
	assert.Contains(t, explained(t, made.Config, "http://www.example.org:8080/app/").AuthnRequest, "http://www.example.org:8080/app/Shibboleth.sso/SAML2/POST")
	for _, want := range []string{
		`/a \"b\" \\ [c] 'd'/shibboleth2.xml"`, "\nServerName http://www.example.org:8080\nUseCanonicalName On\n",
		`<Location "/app/a \"b\"">`, `<Location "/app/Shibboleth.sso">`,
	} {
		assert.Contains(t, read(t, made.Include), want)
	}
	assert.Contains(t, made.Next[0].Example, `'\''d'\''`)
}

func TestInitOverwritesOnlyWithForceAndNeverAKey(t *testing.T) {
	file := newSite(t)
	dir, before := filepath.Dir(file), read(t, file)
	args := []string{"init", "--dir", dir, "new.example.org", metadataOf(t, "login.example.org")}
	refusal := shibgo(args...).exits(t, exitFailed).aside
	assert.Contains(t, refusal, "holds the site https://www.example.org/shibboleth")
	assert.Contains(t, refusal, "--dir "+filepath.Join(dir, "new.example.org"))
	assert.Equal(t, before, read(t, file))
	forced := shibgo(append(args, "--force")...).exits(t, exitFine).out
	assert.Contains(t, forced, "warning: the site https://www.example.org/shibboleth was replaced")
	assert.Contains(t, shibgo(args...).exits(t, exitFailed).aside, "replace the site with --force")
	assert.Equal(t, "https://new.example.org/shibboleth", loaded(t, file).EntityID)
	assert.Equal(t, siteKey().PrivatePEM(), read(t, dir, "sp-key.pem"))
}

func TestInitWithAnAggregate(t *testing.T) {
	aggregate, dir := metadataOf(t, "a.example.org", "b.example.org"), withKeys(t, t.TempDir())
	file, args := filepath.Join(dir, mainFile), []string{"init", "--force", "--dir", dir, "www.example.org", aggregate}
	shibgo(args...).exits(t, exitFine)
	e := explained(t, file, "https://www.example.org/")
	assert.Contains(t, e.decision().Text, "built-in discovery page")

	shibgo(append(args, "--entity-id", "https://b.example.org/idp")...).exits(t, exitFine)
	assert.Contains(t, explained(t, file, "https://www.example.org/").AuthnRequest, "https://b.example.org/")
	assert.Equal(t, refused, explained(t, file, "https://www.example.org/Shibboleth.sso/Login?entityID=https://a.example.org/idp").Outcome)
}

func TestInitClosesThePlainHTTPTwin(t *testing.T) {
	dir, source := withKeys(t, t.TempDir()), metadataOf(t, "login.example.org")
	for flags, outcomes := range map[string]map[string]string{
		"www.example.org": {
			"http://www.example.org/secure/a":      redirected,
			"http://www.example.org:8080/secure/a": redirected,
			"http://www.example.org/":              unprotected,
			"http://www-example.org/secure/a":      unprotected,
			"http://www.example.org.test/secure/a": unprotected,
		},
		"https://[::1]:8443/app --protect /app/a/b/": {
			"http://[::1]/app/a/b/c":     redirected,
			"https://[::1]:8443/app/a/b": toLogin,
			"http://[::1]/app/a":         unprotected,
		},
		"www.example.org --protect /": {
			"http://www.example.org/":                             redirected,
			"http://www.example.org/.well-known/acme-challenge/a": unprotected,
			"http://other.example.org/":                           unprotected,
		},
	} {
		args := slices.Concat([]string{"init", "--force", "--dir", dir}, strings.Fields(flags), []string{source})
		shibgo(args...).exits(t, exitFine)
		file := filepath.Join(dir, mainFile)
		assert.Contains(t, shibgo("check", file).out, " 0 warnings")
		for url, want := range outcomes {
			assert.Equal(t, want, outcomeOf(t, file, url).Outcome, url)
		}
	}
}

func TestInitHidesFromDiscovery(t *testing.T) {
	const tag = `<EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute">
<Attribute xmlns="urn:oasis:names:tc:SAML:2.0:assertion" Name="http://macedir.org/entity-category">
<AttributeValue> http://refeds.org/category/hide-from-discovery </AttributeValue></Attribute></EntityAttributes>`
	aggregate, dir := metadataOf(t, "a.example.org", "b.example.org", "c.example.org"), withKeys(t, t.TempDir())
	edit(t, aggregate, "<IDPSSODescriptor", "<Extensions>"+tag+"</Extensions><IDPSSODescriptor")
	shibgo("init", "--dir", dir, "www.example.org", aggregate).exits(t, exitFine)
	resolver, _, remove, err := index.Check(loaded(t, filepath.Join(dir, mainFile)).Metadata)
	require.NoError(t, err)
	defer remove()
	census, err := resolver.Census(time.Now())
	require.NoError(t, err)
	assert.EqualValues(t, 3, census.IdPs)
	assert.EqualValues(t, 2, census.Listed)
}

func TestInitWantsOneWayToFindTheIdP(t *testing.T) {
	one := metadataOf(t, "login.example.org")
	for line, want := range map[string]string{
		one + " --mdq":                                                   "the service's base URL",
		"https://127.0.0.1:1/ --mdq":                                     "--entity-id or --discovery-url",
		one + " --discovery-url /ds":                                     "an http or https URL",
		one + " --discovery-url https://ds.example.org/":                 "has one IdP",
		one + " --discovery-url https://ds.example.org/ --entity-id a:b": "one of the two",
	} {
		args := append([]string{"init", "--dir", t.TempDir(), "www.example.org"}, strings.Fields(line)...)
		assert.Contains(t, shibgo(args...).exits(t, exitUsage).aside, want)
	}
}

func TestInitWithAURL(t *testing.T) {
	dir, address := withKeys(t, t.TempDir()), "https://127.0.0.1:1/md?a=1&b=2"
	shibgo("init", "--dir", dir, "www.example.org", address, "--certificate", filepath.Join(dir, "sp-cert.pem")).exits(t, exitFine)
	source := loaded(t, filepath.Join(dir, mainFile)).Metadata[0]
	assert.Equal(t, address, source.Location)
	assert.Len(t, source.Signers, 1)
	assert.Equal(t, 35*24*time.Hour, source.MaxValidity)
}

func TestInitWritesNothingForASiteThatCannotWork(t *testing.T) {
	dir, good := withKeys(t, t.TempDir()), metadataOf(t, "login.example.org")
	own := write(t, t.TempDir(), "sp.xml", shibgo("metadata", newSite(t)).out)
	for want, args := range map[string][]string{
		"no such file":        {good + ".absent"},
		"page.html":           {write(t, t.TempDir(), "page.html", "<html><p>Not found")},
		"sp.xml":              {own},
		"did you mean":        {good, "--entity-id", "https://login.example.org/idp/"},
		"--certificate":       {good, "--certificate", good},
		"nobody could log in": {good, "--certificate", filepath.Join(dir, "sp-cert.pem")},
	} {
		assert.Contains(t, shibgo(append([]string{"init", "--dir", dir, "www.example.org"}, args...)...).exits(t, exitFailed).aside, want)
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		assert.Len(t, files, 2, want)
	}
}

func TestTheStarterPolicyChecksScopes(t *testing.T) {
	const eduPerson = "urn:oid:1.3.6.1.4.1.5923.1.1.1."
	file := newSite(t)
	idps, err := intake.ReadFile(filepath.Join(filepath.Dir(file), metadataFile))
	require.NoError(t, err)
	login := attribute.Login{Protocol: saml.ProtocolSAML2, Issuer: idps[0], Requester: "sp", NameID: &saml.NameID{
		Value: "x", Format: "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent",
	}}
	scoped := "a@example.org a@other.org a@other.org@example.org"
	for name, values := range map[string]string{
		eduPerson + "6": scoped, eduPerson + "13": scoped,
		"urn:oasis:names:tc:SAML:attribute:subject-id": scoped, "urn:oasis:names:tc:SAML:attribute:pairwise-id": scoped,
		eduPerson + "9": "Staff@example.org staff@other.org boss@example.org", eduPerson + "1": "member nonmember",
		"urn:oid:1.3.6.1.4.1.25178.1.2.9": "example.org other.org", "urn:oid:0.9.2342.19200300.100.1.3": "a@other.org",
	} {
		sent := saml.Attribute{Name: name}
		for value := range strings.FieldsSeq(values) {
			sent.Values = append(sent.Values, saml.AttributeValue{Text: value})
		}
		login.Attributes = append(login.Attributes, sent)
	}
	passed, _ := loaded(t, file).Attributes.Run(login)
	got := map[string]string{}
	for _, pair := range (attribute.Export{}).AppendPairs(nil, passed) {
		got[pair.Name] = pair.Value
	}
	assert.Equal(t, map[string]string{
		"eppn": "a@example.org", "eduPersonUniqueId": "a@example.org", "subject-id": "a@example.org", "pairwise-id": "a@example.org",
		"affiliation": "Staff@example.org", "unscoped-affiliation": "member", "schacHomeOrganization": "example.org", "mail": "a@other.org",
		"persistent-id": "https://login.example.org/idp!sp!x",
	}, got)
}

func assertMode(t *testing.T, path string, want os.FileMode) {
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.Equal(t, want, info.Mode(), path)
}

func TestKeygen(t *testing.T) {
	args := []string{"keygen", "www.example.org", "--dir", t.TempDir(), "--bits", "2048", "--years", "2", "--name", "next", "--json"}
	made := decoded[keysMade](t, shibgo(args...).exits(t, exitFine))
	pair, err := tls.LoadX509KeyPair(made.Certificate, made.Key)
	require.NoError(t, err)
	assert.Equal(t, 2048, pair.Leaf.PublicKey.(*rsa.PublicKey).N.BitLen())
	assert.NoError(t, pair.Leaf.VerifyHostname("www.example.org"))
	assert.WithinDuration(t, time.Now().AddDate(2, 0, 0), pair.Leaf.NotAfter, 48*time.Hour)
	assertMode(t, made.Key, privateMode)
	assertMode(t, made.Certificate, publicMode)

	require.NoError(t, os.Remove(made.Key))
	shibgo(args...).exits(t, exitFailed)
	assert.NoFileExists(t, made.Key, "a new key beside the old certificate is of no use")
}

func TestKeygenMakesASecret(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	r := shibgo("keygen", "--secret", path).exits(t, exitFine)
	secret := read(t, path)
	_, err := seal.Parse(path, []byte(secret))
	require.NoError(t, err)
	assert.NotContains(t, r.out, strings.TrimSpace(secret))
	assertMode(t, path, privateMode)
	shibgo("keygen", "--secret", path).exits(t, exitFailed)
	assert.Equal(t, secret, read(t, path))
}
