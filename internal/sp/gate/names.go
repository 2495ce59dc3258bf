package gate

import (
	"slices"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/sp/assertions"
)

// HeaderNames lists, sorted, every request header that a configuration can set.
func HeaderNames(c *config.Config) (names []string) {
	for _, app := range c.Applications() {
		names = append(names, headerNames(app)...)
		if c.Legacy {
			names = append(names, app.AttributePrefix+"Shib-Origin-Site")
		}
		if app.Sessions.ExportLocation == "" {
			continue
		}
		for i := range saml.MaxAssertions {
			names = append(names, app.AttributePrefix+assertions.Variable(i+1))
		}
	}
	if c.SpoofKey != "" {
		names = append(names, spoofKeyHeader)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// CGIName is the same for all the spellings of a header that a script cannot tell apart.
func CGIName(header string) string { return string(appendCGIName(nil, header)) }
