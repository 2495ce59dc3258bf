package live

import (
	"context"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/xmlsec"
)

func TestEachWayToChangeAFileHolds(t *testing.T) {
	for name, change := range map[string]func(s *site, file string){
		"in place": func(s *site, file string) { s.write(file, only("bob")) },
		"by rename": func(s *site, file string) {
			s.write("new", only("bob"))
			require.NoError(t, os.Rename(s.path("new"), s.path(file)))
		},
		"by a link": func(s *site, file string) {
			s.write("new", only("bob"))
			require.NoError(t, os.Symlink("new", s.path("link")))
			require.NoError(t, os.Rename(s.path("link"), s.path(file)))
		},
		"with the same size and time": func(s *site, file string) {
			before, err := os.Stat(s.path(file))
			require.NoError(t, err)
			s.write(file, only("bob"))
			require.NoError(t, os.Chtimes(s.path(file), before.ModTime(), before.ModTime()))
		},
	} {
		for file, path := range map[string]string{"a.xml": "/a", "b.xml": "/b", "plugin.xml": "plugin.xml"} {
			s := newSite(t)
			s.step()
			old := s.worker()
			require.Equal(t, "ann", s.admitted(old, path))
			change(s, file)
			s.step()
			assert.Equal(t, "bob", s.admitted(old, path), "%s %s", file, name)
			assert.Equal(t, "bob", s.admitted(s.worker(), path), "%s %s, in a new worker", file, name)
			assert.Equal(t, "ann", s.admitted(old, "/fixed"), `reloadChanges="false"`)
		}
	}
}

func TestBrokenFileKeepsTheLastGoodOne(t *testing.T) {
	for name, spoil := range map[string]func(s *site){
		"half written": func(s *site) { s.write("a.xml", only("ann")[:30]) },
		"emptied":      func(s *site) { s.write("a.xml", "") },
		"no rule":      func(s *site) { s.write("a.xml", "<AccessControl/>") },
		"deleted":      func(s *site) { require.NoError(t, os.Remove(s.path("a.xml"))) },
		"a pipe": func(s *site) {
			require.NoError(t, os.Remove(s.path("a.xml")))
			require.NoError(t, syscall.Mkfifo(s.path("a.xml"), 0o644))
		},
	} {
		s := newSite(t)
		old := s.worker()
		s.write("a.xml", only("bob"))
		s.step()
		spoil(s)
		s.write("b.xml", only("cy"))
		s.step()
		s.step()
		assert.Equal(t, 1, strings.Count(s.log, "error a.xml "), "%s: %s", name, s.log)
		s.restartKeeper().step()
		for _, f := range []*Follower{old, s.worker()} {
			assert.Equal(t, "bob", s.admitted(f, "/a"), name)
			assert.Equal(t, "cy", s.admitted(f, "/b"), name)
			assert.Equal(t, "failed a.xml", s.troubles(f), name)
		}

		os.Remove(s.path("a.xml"))
		s.write("a.xml", only("bob"))
		s.step()
		assert.Empty(t, s.troubles(old), name)
		assert.Contains(t, s.log, "a.xml is in order again", name)
	}
}

func TestFileThatIsReadOnlyAtTheStartNeedsAReload(t *testing.T) {
	xml := strings.Replace(siteXML, `path="map.xml"`, `path="map.xml" reloadChanges="false"`, 1)
	s := newSite(t, "sp.xml", xml)
	f := s.worker()
	s.write("sp.xml", xml)
	s.step()
	assert.Empty(t, s.log, "the same content is no change")

	s.write("sp.xml", strings.Replace(xml, "urn:sp", "urn:other", 1))
	s.write("map.xml", mapOf("other"))
	s.write("a.xml", only("bob"))
	s.step()
	assert.Equal(t, "needs-reload map.xml, needs-reload sp.xml", s.troubles(f))
	assert.Contains(t, s.log, "warning sp.xml has changed, and that takes effect only at a reload")
	assert.Equal(t, "bob", s.admitted(f, "/a"))
	app := f.Current().Config.Default()
	assert.Equal(t, "urn:sp", app.EntityID)
	assert.Equal(t, []string{"mail"}, app.Attributes.IDs())

	s.restart().step()
	assert.Empty(t, s.troubles(s.worker()))
}

func TestIDsThatAreNoLongerMappedStayGuarded(t *testing.T) {
	s := newSite(t)
	for _, id := range []string{"second", "third"} {
		s.write("map.xml", mapOf(id))
		s.restartKeeper().step()
	}
	app := s.worker().Current().Config.Default()
	assert.Equal(t, []string{"third"}, app.Attributes.IDs())
	assert.Equal(t, []string{"mail", "second"}, app.UnsetHeaders)
}

func TestRequestMapMayNameANewFile(t *testing.T) {
	mapWith := func(file string) string {
		return `<RequestMap><Host name="sp.example.org"><AccessControlProvider type="XML" path="` + file + `"/></Host></RequestMap>`
	}
	xml := regexp.MustCompile(`(?s)<RequestMapper.*</RequestMapper>`).
		ReplaceAllString(siteXML, `<RequestMapper type="Native" path="requests.xml"/>`)
	s := newSite(t, "sp.xml", xml, "requests.xml", mapWith("a.xml"))
	f := s.worker()
	s.write("requests.xml", mapWith("new.xml"))
	s.step()
	assert.Equal(t, "failed requests.xml", s.troubles(f))
	for _, user := range []string{"bob", "cy"} {
		s.write("new.xml", only(user))
		s.step()
		assert.Equal(t, user, s.admitted(f, "/"))
	}
	require.NoError(t, os.Remove(s.path("a.xml")))
	s.step()
	assert.Empty(t, s.troubles(f))
}

func signed(t *testing.T, key testidp.Key, xml string) string {
	content, err := key.Signer().Sign([]byte(strings.Replace(xml, ">", ` ID="x">`, 1)), "ID", xmlsec.Last)
	require.NoError(t, err)
	return string(content)
}

func TestChangeToASignedFileMustBeSigned(t *testing.T) {
	key := testidp.NewECKey()
	s := newSite(t, "sp.xml", strings.Replace(siteXML, `path="b.xml"`, `path="b.xml" certificate="signer.pem"`, 1),
		"signer.pem", key.CertificatePEM(), "b.xml", signed(t, key, only("ann")))
	s.write("b.xml", signed(t, key, only("bob")))
	s.step()
	s.write("b.xml", signed(t, testidp.NewECKey(), only("cy")))
	s.step()
	assert.Equal(t, "bob", s.admitted(s.worker(), "/b"))
	assert.Contains(t, s.log, "its signature does not hold")
}

func TestFilesThatHttpdsUserCannotRead(t *testing.T) {
	s := newSite(t)
	asHttpd := s.step
	if os.Geteuid() == 0 {
		nobody := &index.Owner{UID: 65534, GID: 65534}
		asHttpd = func() { asUser(nobody, s.step) }
		require.NoError(t, os.Chmod(s.path(".."), 0o755))
		require.NoError(t, os.Chmod(s.dir, 0o755))
		require.NoError(t, os.Chown(s.env.Dir, nobody.UID, nobody.GID))
		require.NoError(t, os.Chmod(s.path("b.xml"), 0))
		warnings := s.start.Plant(nil, config.ReadDisk, nobody)
		require.Len(t, warnings, 1)
		assert.Contains(t, warnings[0].Text, "b.xml, so a change to it is not followed")
	}
	for _, name := range []string{"b.xml", "sp.xml"} {
		require.NoError(t, os.Chmod(s.path(name), 0))
		s.start.Stamps[s.path(name)], _ = stampAt(s.path(name))
	}
	s.restartKeeper()
	asHttpd()
	assert.Equal(t, "unfollowed b.xml", s.troubles(s.worker()))

	for _, name := range []string{"b.xml", "sp.xml"} {
		require.NoError(t, os.WriteFile(s.path("new"), []byte(only("bob")), 0))
		require.NoError(t, os.Rename(s.path("new"), s.path(name)))
	}
	asHttpd()
	assert.Equal(t, "failed b.xml, needs-reload sp.xml", s.troubles(s.worker()))
}

func TestKeepFollowsByItself(t *testing.T) {
	s := newSite(t)
	s.env.Log = nil
	f := s.worker()
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- Keep(ctx, s.start, s.env) }()
	for _, user := range []string{"bob", "cy"} {
		s.write("a.xml", only(user))
		assert.Eventually(t, func() bool { return s.admitted(f, "/a") == user }, time.Minute, 10*time.Millisecond)
	}
	stop()
	assert.NoError(t, <-ended)
}

func TestOverridesCheckersAndPoliciesAreFollowed(t *testing.T) {
	policyOf := func(attributes string) string {
		return `<SecurityPolicies><Policy id="default"><PolicyRule type="MessageFlow" ` + attributes + `/></Policy></SecurityPolicies>`
	}
	acceptanceOf := func(header string) string {
		return `<AttributeAcceptancePolicy><AttributeRule Name="urn:name" Header="` + header + `"/></AttributeAcceptancePolicy>`
	}
	xml := strings.NewReplacer(
		"</SSO>", `</SSO><Handler type="AttributeChecker" Location="/Check"><AccessControl path="checker.xml"/></Handler>`,
		"</ApplicationDefaults>", `<MetadataProvider type="XML" path="idp.xml" reloadChanges="false"/>
			<ApplicationOverride id="new"><AttributeExtractor type="XML" path="own.xml"/></ApplicationOverride>
			<ApplicationOverride id="old"><AAPProvider type="XML" uri="aap.xml"/></ApplicationOverride>
			</ApplicationDefaults><SecurityPolicyProvider type="XML" path="policy.xml"/>`,
	).Replace(siteXML)
	s := newSite(t, "sp.xml", xml, "checker.xml", only("ann"), "own.xml", mapOf("before"),
		"aap.xml", acceptanceOf("Before"), "policy.xml", policyOf(""), "idp.xml", "one")
	s.write("checker.xml", only("bob"))
	s.write("own.xml", mapOf("after"))
	s.write("aap.xml", acceptanceOf("After"))
	s.write("policy.xml", policyOf(`expires="7"`))
	s.write("idp.xml", "another")
	s.step()

	f := s.worker()
	c := f.Current().Config
	assert.Contains(t, c.Default().At("/Check").Rule.String(), "bob")
	assert.Equal(t, []string{"after"}, c.Application("new").Attributes.IDs())
	assert.Equal(t, []string{"After"}, c.Application("old").Attributes.IDs())
	assert.NotEqual(t, s.start.Config.Default().Policy, c.Default().Policy)
	assert.Same(t, s.start.Config.MetadataSources()[0], c.MetadataSources()[0], "the keeper's index still fits")
	assert.Equal(t, "needs-reload idp.xml", s.troubles(f))
}
