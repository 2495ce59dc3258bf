package server

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/sp"
	"mod_shibgo/internal/testidp"
	"mod_shibgo/mapper"
)

const siteXML = `<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
<RequestMapper type="Native"><RequestMap>
  <Host name="sp.example.org"><Path name="secure" requireSession="true"/></Host>
</RequestMap></RequestMapper>
<ApplicationDefaults entityID="urn:sp">
  <Sessions cookieProps="https" redirectLimit="exact"><SSO>SAML2</SSO></Sessions>
  <MetadataProvider type="XML" path="idp.xml"/>
</ApplicationDefaults></SPConfig>`

const canonicalServer = "server on - sp.example.org"

// check runs the checker on a new ServerRoot, with facts written as lines in which - is an empty argument.
func check(t *testing.T, mode Mode, lines ...string) (root string, report Report) {
	root = t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(root, "sp.xml"), []byte(siteXML), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(root, "idp.xml"), []byte(testidp.New("idp.example.org").Metadata()), 0o600))
	facts := []Fact{{Name: "httpd", Args: []string{root, "state", fmt.Sprint(os.Getuid() + 1), "1"}}, {Name: "ShibConfig", Args: []string{"sp.xml"}}}
	for i, line := range lines {
		words := strings.Split(strings.ReplaceAll(line, " - ", "  "), " ")
		facts = append(facts, Fact{Name: words[0], Args: words[1:], Source: fmt.Sprint("httpd.conf:", i+1)})
	}
	return root, Check(mode, facts)
}

func warnings(report Report) (text string) {
	for _, m := range report.Messages {
		if m.Level >= diag.Warning {
			text += m.Level.String() + " " + m.String() + "\n"
		}
	}
	return text
}

func TestDirectivesAreChecked(t *testing.T) {
	for line, want := range map[string]string{
		"ShibRequestSetting requireSesion 1":   "error httpd.conf:2: requireSesion is not a content setting; fix: did you mean requireSession?",
		"ShibRequestSetting colour blue":       "warning httpd.conf:2: colour is not a content setting",
		"ShibRequestSetting applicationId lab": `warning httpd.conf:2: applicationId is "lab", but nothing has that id`,
		"Require shib-attr eppn ~ (":           "error httpd.conf:2: in Require shib-attr eppn: cannot run",
		"ShibSiteId 7":                         `error httpd.conf:2: no <Site> has the id "7"`,
		"ShibStore redis://127.0.0.1:1":        "error httpd.conf:2: ShibStore needs a secret",
		"ShibSecretFile gone":                  "error httpd.conf:2: cannot read the secret",
		"ShibStoreSize 4X":                     "error httpd.conf:2: ShibStoreSize 4X cannot be used",
		"server off - sp.example.org":          "warning httpd.conf:2: the server sp.example.org has UseCanonicalName Off",
		"server off - other *.example.org":     "warning httpd.conf:2: the server other has UseCanonicalName Off",
	} {
		_, report := check(t, DryRun, canonicalServer, line)
		assert.Contains(t, warnings(report), want)
	}
}

func TestHostThatMatchesNoServer(t *testing.T) {
	_, report := check(t, DryRun, "server on - www.example.org")
	assert.Contains(t, warnings(report), `sp.xml:3: <Host name="sp.example.org"> matches no virtual host`)
	_, report = check(t, DryRun, "server on - www.example.org sp.example.org")
	assert.Contains(t, warnings(report), "mapped as www.example.org")
}

func TestConfigTestLeavesNothingBehind(t *testing.T) {
	root, report := check(t, ConfigTest, canonicalServer, "server off - unrelated.example.org", "ShibStoreSize 512m")
	assert.Empty(t, warnings(report))
	assert.NoDirExists(t, filepath.Join(root, "state"))
}

func TestWorkerAndKeeperStartFromTheSnapshotAlone(t *testing.T) {
	root, report := check(t, Prepare, canonicalServer)
	require.Empty(t, warnings(report))
	assert.Equal(t, []string{"secure", "shibboleth.sso"}, report.Gate)
	secret, err := os.Stat(filepath.Join(root, "state/secret"))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), secret.Mode())

	require.NoError(t, os.Remove(filepath.Join(root, "sp.xml")))
	require.NoError(t, os.Remove(filepath.Join(root, "state/secret")))
	worker, err := Start(report.Snapshot, 1, 1, nil)
	require.NoError(t, err)
	var d sp.Decision
	worker.Decide(&sp.Request{Phase: sp.Fixups, Origin: mapper.Origin{Scheme: "https", Host: "sp.example.org", Port: 443}, Target: "/secure", Path: "/secure"}, &d)
	assert.Contains(t, fmt.Sprint(d.Header), "https://idp.example.org/sso?SAMLRequest=")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	assert.ErrorIs(t, Keep(ctx, report.Snapshot, nil), context.Canceled)
}
