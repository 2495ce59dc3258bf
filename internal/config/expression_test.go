package config

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
)

func TestEachPlaceWarnsOfTwoMeanings(t *testing.T) {
	const word = `^\w+$`
	for place, xml := range map[string]string{
		"<!--host-->":     `<PathRegex regex="` + word + `" requireSession="false"/>`,
		"</Host>":         `<Query name="q" regex="` + word + `"/></Host>`,
		"</RequestMap>":   `<HostRegex regex="` + word + `"/></RequestMap>`,
		"<!--host-->\n ":  `<AccessControl><RuleRegex require="user">` + word + `</RuleRegex></AccessControl>`,
		"<!--sessions-->": `<SessionInitiator type="Transform" Location="/T"><Regex match="` + word + `">x</Regex></SessionInitiator>`,
		`path="idp.xml"/>`: `path="idp.xml"><MetadataFilter type="Exclude" matcher="EntityAttributes" attributeName="a" ` +
			`attributeValueRegex="` + word + `"/></MetadataProvider>`,
		"<!--application-->": `<AttributeResolver type="Transform" source="a"><Regex match="` + word + `">x</Regex></AttributeResolver>`,
	} {
		c, messages := loadText(edited(place, xml), nil)
		assert.NotNil(t, c, xml)
		assert.Regexp(t, `sp.xml:\d+: the regular expression .* has its mod_shib meaning and .*"_"`, atLeast(diag.Warning, messages), xml)
	}
}

func TestRuleThatRequiresASessionGetsOnlyANote(t *testing.T) {
	for _, xml := range []string{
		`<PathRegex regex="^\w+$" requireSession="true"/>`,
		`<Path name="a" requireSession="true"><PathRegex regex="^\w+$"/></Path>`,
	} {
		_, messages := loadText(edited("<!--host-->", xml), nil)
		assert.Empty(t, atLeast(diag.Warning, messages))
		assert.Contains(t, atLeast(diag.Info, messages), "regex-map")
	}
}

func TestFiltersAndScopesHaveModShibsMeaning(t *testing.T) {
	entries := inlineMap(`<Attribute name="a" id="a"><AttributeDecoder xsi:type="ScopedAttributeDecoder"/></Attribute>`)
	for functor, want := range map[string]struct{ variables, said string }{
		`"ValueRegex" regex="^\w+$">`:                  {"a=ü@ü.org", "mod_shib meaning"},
		`"ValueRegex" regex="^A _ B" options="xi">`:    {"a=a_b@a_b.org", ""},
		`"ScopeRegex" regex="\c{3}\.org" options="X">`: {"a=a_b@a_b.org", ""},
		`"ScopeMatchesShibMDScope">`:                   {"a=ü@ü.org", "matches nothing"},
	} {
		policy := policyXML(anyRequirement, ruleXML("a", functorXML(permitRule, functor)))
		p, messages := pipelineOf(t, entries+filterStart+policy+filterEnd)
		login := loginWith(sent("a", "ü@ü.org", "a_b@a_b.org"))
		login.Issuer.Scopes = []metadata.Scope{{Value: `^\w+\.org$`, Regexp: true}, {Value: "(", Regexp: true}}
		variables, notes := exportedBy(p, login)
		assert.Equal(t, want.variables, variables, functor)
		assert.Contains(t, messages+notes, want.said, functor)
	}
}

func TestTransformLeavesEmptyValuesAsModShibDoes(t *testing.T) {
	entries := inlineMap(`<Attribute name="a" id="a"/>`) + permitAll
	for steps, want := range map[string]string{
		`<Regex match="^z" dest="c">y</Regex>`:                                    "a=1;2;3 c=",
		`<Regex match="^z" dest="c">y</Regex><Regex match="2" dest="c">y</Regex>`: "a=1;2;3 c=y",
		`<Regex match="^z" dest="a">y</Regex>`:                                    "a=1;2;3",
		`<Regex match="\d(z?)" dest="c">$1</Regex>`:                               "a=1;2;3 c=",
		`<Regex match="[13](z?)">$1</Regex>`:                                      "a=2",
		`<Regex match="1" dest="c"> &#xA0;x </Regex>`:                             "a=1;2;3 c=\u00a0x",
	} {
		p, _ := pipelineOf(t, entries+`<AttributeResolver type="Transform" source="a">`+steps+`</AttributeResolver>`)
		variables, _ := exportedBy(p, loginWith(sent("a", "1", "2", "3")))
		assert.Equal(t, want, variables, steps)
		variables, _ = exportedBy(p, loginWith())
		assert.Empty(t, variables, "without a source there is no variable")
	}
}

func TestTransformInitiatorKeepsGosReplacements(t *testing.T) {
	for replacement, want := range map[string]string{`$1x\$`: "üx$@a", `${1}x`: "ü@a"} {
		xml := `<SessionInitiator type="Transform" Location="/T"><Regex match="^(\w+)">` + replacement + `</Regex></SessionInitiator>`
		c := mustLoad(t, edited("<!--sessions-->", xml), nil)
		handler := c.Default().Find(func(h *Handler) bool { return h.Location == "/T" })
		assert.Equal(t, want, handler.Steps[0].Rewrites[0].Replacer.ReplaceAll("ü@a"))
	}
}

func TestSpaceIsAnExpression(t *testing.T) {
	c, messages := loadText(edited("<!--host-->", `<Query name="a" regex=" " requireSession="true"/>`), nil)
	assert.NotNil(t, c, "%v", messages)
}
