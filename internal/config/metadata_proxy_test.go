package config

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/config/xmlconf"
)

func TestProxyCredentialsAreDecodedAsLibcurlDoes(t *testing.T) {
	option := func(number, text string) string {
		return `<TransportOption provider="CURL" option="` + number + `">` + text + `</TransportOption>`
	}
	proxy := option(curlProxy, "localhost:3128")
	for xml, want := range map[string][2]string{
		proxy + option(curlProxyLogin, "campus%5Cann:p%40ss:w+rd"):                {`campus\ann`, "p@ss:w+rd"},
		proxy + option(curlProxyLogin, "ann:100%"):                                {"ann", "100%"},
		proxy + option(curlProxyLogin, "ann"):                                     {"ann", ""},
		proxy + option(curlProxyUser, "a:n") + option(curlProxyPassword, "p%21"):  {"a:n", "p!"},
		option(curlProxy, "bob:5%p%21@localhost") + option(curlProxyLogin, "a:b"): {"bob", "5%p!"},
	} {
		sources, _ := readProviders(t, `<MetadataProvider type="XML" url="http://127.0.0.1/">`+xml+`</MetadataProvider>`, nil)
		login := sources[0].Transport.Proxy.User
		password, _ := login.Password()
		assert.Equal(t, want, [2]string{login.Username(), password}, xml)
	}
}

func TestAQueryTakesItsApplicationsTimeout(t *testing.T) {
	const mdq = `<MetadataProvider type="MDQ" baseUrl="http://127.0.0.1/"/>`
	c, messages := Load("/conf/sp.xml", memory(map[string]string{"sp.xml": `<SPConfig xmlns="` + xmlconf.Namespace3 + `">
		<ApplicationDefaults entityID="urn:sp" timeout="45">` + mdq + `
		<ApplicationOverride id="heir">` + mdq + `</ApplicationOverride>
		<ApplicationOverride id="own" timeout="3">` + mdq + `</ApplicationOverride>
		</ApplicationDefaults></SPConfig>`}), false)
	require.NotNil(t, c, "%v", messages)
	for i, want := range []time.Duration{45 * time.Second, 45 * time.Second, 3 * time.Second} {
		assert.Equal(t, want, c.Applications()[i].Metadata[0].Transport.Timeout)
	}
}
