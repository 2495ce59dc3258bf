//go:build fronts

package fronts

import (
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

// Trailers follow a body, so they come after a request was judged. Some back ends take them for headers.

func onlyHTTP2() *http.Protocols {
	protocols := new(http.Protocols)
	protocols.SetUnencryptedHTTP2(true)
	return protocols
}

// An upload is a form with or without a length in its head, in either version of HTTP.
type upload struct {
	http2, hasLength bool
	size             int
}

func (u upload) send(r rig, trailer http.Header) {
	body := io.MultiReader(strings.NewReader(strings.Repeat("x", u.size))) // which hides its length
	request, err := http.NewRequest(http.MethodPost, "http://"+testserve.Address(r.Port)+"/open", body)
	require.NoError(r, err)
	request.Host, request.Trailer = testsite.Host, trailer
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if u.hasLength {
		request.ContentLength = int64(u.size)
	}
	transport := new(http.Transport)
	defer transport.CloseIdleConnections()
	if u.http2 {
		transport.Protocols = onlyHTTP2()
	}
	client := http.Client{Transport: transport, Timeout: testsite.Patience}
	if response, err := client.Do(request); err == nil { // a front may break the request off
		response.Body.Close()
	}
}

func backEndSpeaking(t *testing.T, scheme string, handler http.Handler) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	t.Cleanup(server.Close)
	switch scheme {
	case "https":
		server.EnableHTTP2 = true
		server.StartTLS()
		trusted := filepath.Join(t.TempDir(), "back-end.pem")
		certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
		require.NoError(t, os.WriteFile(trusted, certificate, 0o600))
		t.Setenv("SSL_CERT_FILE", trusted)
	case "h2c":
		server.Config.Protocols = onlyHTTP2()
		server.Start()
	default:
		server.Start()
	}
	return server
}

func checkTrailers(t *testing.T, front, scheme string, uploads []upload) {
	echo := new(testserve.Echo)
	server := backEndSpeaking(t, scheme, echo)
	r := start(t, behind(front), upstream(scheme+"://"+server.Listener.Addr().String()), acceptingHTTP2)

	for _, u := range uploads {
		u.send(r, nil)
		seen := echo.Take()
		require.Len(t, seen, 1, "%+v", u)
		assert.EqualValues(t, u.size, seen[0].BodyLength, "%+v", u)
	}
	for _, u := range uploads {
		u.send(r, http.Header{"Eppn": {forged}, "Remote-User": {forged}})
	}
	server.Close() // it may learn of a broken request after the client has
	assert.NotContains(t, fmt.Sprint(echo.Take()), forged)
}

// acceptingHTTP2 is for Caddy, which takes it without TLS only if told to.
func acceptingHTTP2(o *testserve.Options) {
	if o.Front == "caddy" {
		framed("caddy", "admin off", "admin off\nservers {\nprotocols h1 h2c\n}")(o)
	}
}

func TestNoTrailerReachesTheBackEnd(t *testing.T) {
	var http1, http2 []upload
	for _, size := range []int{1, 50_000, 500_000} {
		http1 = append(http1, upload{size: size})
		http2 = append(http2, upload{size: size, http2: true}, upload{size: size, http2: true, hasLength: true})
	}
	http1 = append(http1, upload{size: 0})
	all := slices.Concat(http1, http2)
	for _, c := range []struct {
		front, scheme string
		uploads       []upload
	}{
		{"", "http", all}, {"", "h2c", all},
		{"nginx", "http", http1}, // without TLS it speaks one version on a port
		{"caddy", "http", all}, {"caddy", "h2c", all},
		{"haproxy", "http", all}, {"haproxy", "h2c", all},
		{"lighttpd", "http", http1},
		{"traefik", "http", all}, {"traefik", "h2c", all}, {"traefik", "https", all},
	} {
		t.Run(c.front+" to "+c.scheme, func(t *testing.T) { checkTrailers(t, c.front, c.scheme, c.uploads) })
	}
}

// HAProxy's filter looks at each piece of a body, also while earlier ones wait for the back end.
func TestALongUploadIsNotTakenForTrailers(t *testing.T) {
	echo := new(testserve.Echo)
	late := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(200 * time.Millisecond)
		echo.ServeHTTP(w, r)
	})
	r := start(t, behind("haproxy"), backEnd(t, late))
	for _, u := range []upload{{size: 30 << 20}, {size: 30 << 20, http2: true}} {
		u.send(r, nil)
		seen := echo.Take()
		require.Len(t, seen, 1)
		assert.EqualValues(t, u.size, seen[0].BodyLength)
	}
}
