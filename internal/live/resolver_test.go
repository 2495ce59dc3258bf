package live

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAResolversOwnMapIsFollowed(t *testing.T) {
	const resolver = `<AttributeResolver type="SimpleAggregation"><Entity>urn:lab</Entity>
	  <MetadataProvider type="XML" path="lab.xml"/><AttributeExtractor type="XML" path="own.xml"/>
	</AttributeResolver></ApplicationDefaults>`
	xml := strings.Replace(siteXML, "</ApplicationDefaults>", resolver, 1)
	s := newSite(t, "sp.xml", xml, "own.xml", mapOf("before"), "lab.xml", "not read here")
	s.write("own.xml", mapOf("after"))
	s.step()

	c := s.worker().Current().Config
	assert.Equal(t, []string{"after", "mail"}, c.Default().Attributes.IDs())
	assert.Contains(t, c.Default().UnsetHeaders, "before")
	assert.Same(t, s.start.Config.MetadataSources()[0], c.MetadataSources()[0], "the keeper's index still fits")
}
