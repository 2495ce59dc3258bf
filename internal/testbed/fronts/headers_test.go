//go:build fronts

package fronts

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/testbed/testserve"
)

// manyAttributes maps more ids than the 100 headers that many back ends take, and gives them long names.
func manyAttributes(o *testserve.Options) {
	const name, end = "attribute-map.xml", "</Attributes>"
	var lines strings.Builder
	for i := range 120 {
		fmt.Fprintf(&lines, `<Attribute name="urn:example:%d" id="uniqueCodeOfTheHomeOrganizationsUnit%[1]d"/>`, i)
	}
	o.Files[name] = strings.Replace(o.Files[name], end, lines.String()+end, 1)
}

func TestOnlyHeadersWithAValueArrive(t *testing.T) {
	for _, front := range []string{"", "nginx", "caddy", "haproxy", "lighttpd", "traefik"} {
		t.Run(front, func(t *testing.T) {
			r := start(t, behind(front), manyAttributes)
			for target, cookie := range map[string]string{"/open": "", "/secure/x": r.logIn()} {
				for name, values := range r.seen(r.get(target, cookie)).Header {
					assert.NotEmpty(t, values[0], "%s on %s", name, target)
				}
			}
			assert.NotContains(t, r.FrontLog(), "could not build", "nginx lacks room for the names")
		})
	}
}

func TestAnIdWithADotArrivesBehindLighttpd(t *testing.T) {
	r := start(t, behind("lighttpd"), func(o *testserve.Options) {
		for _, name := range []string{"attribute-map.xml", "attribute-policy.xml"} {
			o.Files[name] = strings.ReplaceAll(o.Files[name], `"entitlement"`, `"org.unit"`)
		}
	})
	cookie := r.logIn(entitlements("physics"))
	assert.Equal(t, "physics", r.seen(r.get("/secure/x", cookie)).Header.Get("org.unit"))
	r.keptOut("a client's imitation", func() { r.get("/open", "", "org.unit: "+forged) })
}
