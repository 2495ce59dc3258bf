package httpd

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/hosting"
)

var oneSite = []string{"ShibConfig sp.xml", canonicalServer, "line Require shib-session <Location/staff> "}

func with(lines []string, more ...string) []string { return slices.Concat(lines, more) }

func TestReloadKeepsTheLastGoodXML(t *testing.T) {
	h := newHttpd(t)
	h.reload(oneSite...)
	h.put("sp.xml", siteXML[:200])
	for range 2 {
		worker, report := h.reload(with(oneSite, "line Require all <Location/new> ")...)
		assert.Regexp(t, `error \S+sp.xml was NOT reloaded.* The cause: \S+sp.xml:\d`, warnings(report))
		assert.Equal(t, []string{"secure", "shibboleth.sso"}, report.Gate)
		assert.Equal(t, "login", ask(worker, 0, "sp.example.org", "/secure"))
		assert.Equal(t, "open", ask(worker, 0, "sp.example.org", "/other"))
	}

	inUse, err := decodeSnapshot(h.snapshot)
	require.NoError(t, err)
	var reminder string
	log := func(_ diag.Level, line string) { reminder += line }
	hosting.Keeper{Sites: inUse.hosted(), Log: log}.Remind()
	assert.Contains(t, reminder, "was NOT reloaded")

	h.put("sp.xml", strings.Replace(siteXML, `"secure"`, `"other"`, 1))
	worker, report := h.reload(oneSite...)
	assert.Empty(t, warnings(report))
	assert.Equal(t, "login", ask(worker, 0, "sp.example.org", "/other"))
}

func TestReloadKeepsTheLastGoodSecret(t *testing.T) {
	h := newHttpd(t)
	before, _ := h.reload(oneSite...)
	h.put("state/secret", "")
	after, report := h.reload(oneSite...)
	assert.Contains(t, warnings(report), "the secret or a file of ShibStore was NOT reloaded")
	assert.Equal(t, before.sites[0].current().Env().Keys.Keys("any"), after.sites[0].current().Env().Keys.Keys("any"))

	assert.True(t, h.check(Prepare, with(oneSite, "ShibSecretFile gone")...).Failed, "another file has no last good copy")
}

func TestLastGoodXMLServesNoHostThatMayNeedTheNew(t *testing.T) {
	h := newHttpd(t)
	h.reload(oneSite...)
	h.put("sp.xml", "<")

	worker, report := h.reload(with(oneSite, "1 server on - new.example.org")...)
	assert.Contains(t, warnings(report), "the virtual host new.example.org refuses all requests")
	assert.Contains(t, report.Gate, "")
	assert.Equal(t, "refused", ask(worker, 1, "new.example.org", "/secure"))
	assert.Equal(t, "open", ask(worker, 0, "sp.example.org", "/"))

	for range 2 {
		worker, report = h.reload(oneSite[:2]...)
		assert.Contains(t, warnings(report), "changed or removed")
		assert.Equal(t, "refused", ask(worker, 0, "sp.example.org", "/staff"))
	}
	worker, _ = h.reload(oneSite...)
	assert.Equal(t, "open", ask(worker, 0, "sp.example.org", "/"), "the directive is back")
}

func TestReloadWithoutALastGoodConfigurationFails(t *testing.T) {
	h := newHttpd(t)
	h.reload(oneSite...)
	good := h.snapshot
	h.put("sp.xml", "<")
	h.put("next.xml", "<")
	assert.True(t, h.check(Prepare, with(oneSite, "ShibConfig next.xml")...).Failed, "another file")
	assert.True(t, h.check(Prepare, with(oneSite, "ShibRequestSetting requireSesion 1")...).Failed, "a faulty directive")

	h.snapshot = bytes.Replace(good, []byte(`"Version":2`), []byte(`"Version":3`), 1)
	assert.True(t, h.check(Prepare, oneSite...).Failed, "the snapshot of a later release")

	lenient, err := decodeSnapshot(good)
	require.NoError(t, err)
	lenient.Sites[0].Files[h.path("sp.xml")] = []byte("<Unknown/>")
	h.snapshot = lenient.encode()
	report := h.check(Prepare, oneSite...)
	assert.True(t, report.Failed, "what only an earlier release took")
	assert.Contains(t, warnings(report), "this release refuses its last good copy too")
}

func TestBrokenSiteLeavesTheOtherAlone(t *testing.T) {
	h := newTwoSites(t)
	h.reload(siteOne...)
	h.put("two/sp.xml", "<")
	worker, _ := h.reload(with(siteOne, siteTwo...)...)
	assert.Equal(t, "login", ask(worker, 1, "one.example.org", "/one"))
	assert.Equal(t, "refused", ask(worker, 2, "two.example.org", "/"))
}
