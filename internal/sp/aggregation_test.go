package sp_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testpeer"
)

const (
	xsi       = ` xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"`
	scopedMap = `<AttributeExtractor type="XML"><Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map"` + xsi + `>
	  <Attribute name="urn:role" id="role"><AttributeDecoder xsi:type="ScopedAttributeDecoder"/></Attribute>
	</Attributes></AttributeExtractor>`
	scopeFilter = `<AttributeFilter type="XML"><AttributeFilterPolicyGroup xmlns="urn:mace:shibboleth:2.0:afp"` + xsi + `>
	  <AttributeFilterPolicy><PolicyRequirementRule xsi:type="ANY"/>
	    <AttributeRule attributeID="role"><PermitValueRule xsi:type="ScopeMatchesShibMDScope"/></AttributeRule>
	    <AttributeRule attributeID="eppn"><PermitValueRule xsi:type="Issuer" value="https://idp.example.org/idp"/></AttributeRule>
	  </AttributeFilterPolicy>
	</AttributeFilterPolicyGroup></AttributeFilter>`
)

// aggregating returns a resolver. Of its content, each entityID becomes an <Entity>.
func aggregating(settings string, content ...string) string {
	xml := `<AttributeResolver type="SimpleAggregation" exceptionId="trouble" ` + settings + ">"
	for _, part := range content {
		if !strings.HasPrefix(part, "<") {
			part = "<Entity>" + part + "</Entity>"
		}
		xml += part
	}
	return xml + "</AttributeResolver>"
}

func inlineMetadata(authorities ...*testidp.IdP) (xml string) {
	for _, a := range authorities {
		xml += `<MetadataProvider type="XML">` + a.AuthorityMetadata() + `</MetadataProvider>`
	}
	return xml
}

func newAggregatingSite(t *testing.T, settings, content string, known ...*testidp.IdP) *site {
	return newSite(t, inApplication, inlineMetadata(known...)+content,
		`REMOTE_USER="eppn"`, `REMOTE_USER="eppn" requireConfidentiality="false" `+settings)
}

// startAuthority returns one for the scope NAME.org, which gives the attributes to everyone.
func startAuthority(t *testing.T, name string, gives ...testidp.Attribute) (*testidp.IdP, *testpeer.Peer) {
	a := testidp.New(name + ".org")
	a.Scope = name + ".org"
	peer := testpeer.StartTLS(t, a.Keys[0])
	a.BackChannel = peer.URL
	peer.Answer(func(r testpeer.Request) string { return a.AnswerQuery(r.Message, testidp.Options{Attributes: gives}) })
	return a, peer
}

func attributeOf(name string, values ...string) testidp.Attribute {
	return testidp.Attribute{Name: name, Values: values}
}

func TestEachAnswerIsFilteredAsItsIssuers(t *testing.T) {
	roles := attributeOf("urn:role", "x@example.org", "x@lab.org", "x@club.org")
	lab, _ := startAuthority(t, "lab", roles, attributeOf(testidp.EPPN, "root@example.org"))
	club, _ := startAuthority(t, "club", roles)
	s := newAggregatingSite(t, "", scopedMap+scopeFilter+aggregating("", lab.EntityID, club.EntityID), lab, club)
	page, log := s.loginWith(testidp.Options{})
	assert.Equal(t, "x@lab.org;x@club.org", valueOf(page.Variables, "role"))
	assert.Equal(t, "alice@example.org", valueOf(page.Variables, "eppn"))
	assert.Contains(t, log, "in the answer of https://lab.org/idp, the filter rule dropped 2 of 3 values of attribute role")
	s.requireQueries("2", "0")
}

func TestOneFailingAuthorityLeavesTheOthers(t *testing.T) {
	lab, broken := startAuthority(t, "lab")
	club, _ := startAuthority(t, "club", attributeOf("urn:group", "chess"))
	broken.Misbehave(testpeer.HTML)
	noAuthority := "https://second.example.org/idp"
	s := newAggregatingSite(t, "", aggregating("", lab.EntityID, "urn:unknown", noAuthority, club.EntityID), lab, club)
	page, _ := s.loginWith(testidp.Options{})
	assert.Equal(t, "chess", valueOf(page.Variables, "group-name"))
	assert.Len(t, strings.Split(valueOf(page.Variables, "trouble"), ";"), 3)
	s.requireQueries("1", "3")
}

func TestAnAggregationsOwnParts(t *testing.T) {
	lab, _ := startAuthority(t, "lab", attributeOf("urn:role", "x@lab.org", "x@club.org"), attributeOf("urn:group", "g"))
	club, unasked := startAuthority(t, "club")
	resolver := aggregating("", lab.EntityID, club.EntityID, inlineMetadata(lab), scopedMap, scopeFilter)
	s := newAggregatingSite(t, "", resolver, club)
	login := testidp.Options{Attributes: []testidp.Attribute{attributeOf("urn:role", "y@example.org"), attributeOf("urn:group", "own")}}
	page, _ := s.loginWith(login)
	assert.Equal(t, "x@lab.org", valueOf(page.Variables, "role"))
	assert.Equal(t, "own", valueOf(page.Variables, "group-name"))
	assert.Empty(t, unasked.Requests(), "only the application's metadata has it")
	assert.Subset(t, s.config.Default().Attributes.ReservedIDs(nil), []string{"role", "trouble"})
}

func TestAResolversMetadataLetsNobodyLogIn(t *testing.T) {
	outsider := testidp.New("outsider.org")
	own := `<MetadataProvider type="XML">` + outsider.Metadata() + `</MetadataProvider>`
	s := newAggregatingSite(t, "", aggregating("", outsider.EntityID, own))
	b := s.browser()
	redirect := b.get("/secure/page")
	s.idp = outsider
	assert.Contains(t, logOf(b.answer(redirect, testidp.Options{})), "no metadata")
	assert.False(t, b.loggedIn())
}

func TestAFaultyAggregationStartsButAsksNobody(t *testing.T) {
	lab, peer := startAuthority(t, "lab")
	for _, part := range []string{
		`<AttributeFilter type="XML" path="missing.xml"/>`,
		`<AttributeFilter type="Script"/>`,
		`<AttributeFilter type="XML" url="https://127.0.0.1:1/not-fetched-yet"/>`,
		`<AttributeExtractor type="XML" path="missing.xml"/>`,
		`<MetadataProvider type="Null"/>`,
		`<MetadataProvider type="XML" path="m.xml"><MetadataFilter type="Signature" certificate="missing.pem"/></MetadataProvider>`,
	} {
		s := newAggregatingSite(t, "", aggregating("", lab.EntityID, part), lab)
		page, log := s.loginWith(testidp.Options{})
		assert.Equal(t, "alice@example.org", page.User)
		assert.Contains(t, log, "no authority is asked", part)
	}
	assert.Empty(t, peer.Requests())
}

func TestAuthoritiesNamedByAnAttribute(t *testing.T) {
	lab, labs := startAuthority(t, "lab")
	club, clubs := startAuthority(t, "club")
	s := newAggregatingSite(t, "", aggregating("", lab.EntityID, "<EntityReference>group-name</EntityReference>"), lab, club)
	named := attributeOf("urn:group", lab.EntityID, club.EntityID, club.EntityID, s.idp.EntityID)
	s.loginWith(testidp.Options{Attributes: []testidp.Attribute{named}})
	assert.Len(t, labs.Requests(), 1)
	assert.Len(t, clubs.Requests(), 1)
	s.requireQueries("2", "0")

	named.Values = nil
	for i := range 100 {
		named.Values = append(named.Values, fmt.Sprint("urn:unknown:", i))
	}
	_, log := s.loginWith(testidp.Options{Attributes: []testidp.Attribute{named}})
	assert.Contains(t, log, "more authorities than the 16 that are asked")
	s.requireQueries("3", "16")
}

func TestWhomAnAggregationAsksAbout(t *testing.T) {
	const names = `<AttributeExtractor type="XML"><Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map"` + xsi + `>
	  <Attribute name="urn:lasting" id="lasting"><AttributeDecoder xsi:type="NameIDAttributeDecoder" defaultQualifiers="true"/></Attribute>
	</Attributes></AttributeExtractor><AttributeExtractor type="XML"><Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map"` + xsi + `>
	  <Attribute name="urn:lasting" id="hashed"><AttributeDecoder xsi:type="NameIDAttributeDecoder" formatter="$Name" hashAlg="SHA1"/></Attribute>
	</Attributes></AttributeExtractor>`
	login := testidp.Options{NameID: saml.NameID{Value: "abc", Format: "urn:lasting"}}
	for settings, want := range map[string]saml.NameID{
		``: login.NameID,
		`attributeId="group-name eppn" format="urn:f"`: {Value: "alice@example.org", Format: "urn:f"},
		`attributeId="lasting" format="urn:f"`:         {Value: "abc", Format: "urn:lasting", SPNameQualifier: "urn:sp"},
		`attributeId="hashed"`:                         {Value: "a9993e364706816aba3e25717850c26c9cd0d89d"},
		`attributeId="group-name"`:                     {},
	} {
		lab, peer := startAuthority(t, "lab")
		_, log := newAggregatingSite(t, "", names+aggregating(settings, lab.EntityID), lab).loginWith(login)
		if want.Value == "" {
			assert.Empty(t, peer.Requests())
			assert.Contains(t, log, "nothing to name the user by")
			continue
		}
		require.Len(t, peer.Requests(), 1, settings)
		name := peer.Requests()[0].Message.Child(saml.NSAssertion, "Subject").Child(saml.NSAssertion, "NameID")
		assert.Equal(t, want, saml.NameID{Value: name.Text(), Format: name.Attr("Format"), SPNameQualifier: name.Attr("SPNameQualifier")})
	}
}

func TestLaterResolversSeeWhatWasAggregated(t *testing.T) {
	lab, _ := startAuthority(t, "lab", attributeOf("urn:group", "chess"))
	s := newAggregatingSite(t, "", aggregating("", lab.EntityID)+`<AttributeResolver type="UpperCase" source="group-name"/>`, lab)
	page, _ := s.loginWith(testidp.Options{})
	assert.Equal(t, "CHESS", valueOf(page.Variables, "group-name"))
}
