package sp_test

import (
	"crypto/x509"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/store"
	"mod_shibgo/session"
)

const healthHandlers = `<Handler type="Status" Location="/Status"/><Handler type="Metrics" Location="/Metrics"/>`

func TestASiteWithoutAnIdPIsNotWell(t *testing.T) {
	const onlyAnother = `<MetadataFilter type="Include"><Include>urn:gone</Include></MetadataFilter></MetadataProvider>`
	s := newSite(t, "<!--sessions-->", healthHandlers, "</MetadataProvider>", onlyAnother)
	status := s.browser().get("/Shibboleth.sso/Status")
	assert.Regexp(t, `(?s)holds no IdP.*<Status>\s*<Partial/>`, string(status.Body))
}

func TestHealthMeansThatALoginCouldBeStored(t *testing.T) {
	b := newSite(t, "<!--sessions-->", healthHandlers).browser().login()
	assert.Equal(t, http.StatusOK, b.get("/Shibboleth.sso/Status").Status)
	assert.Contains(t, string(b.get("/Shibboleth.sso/Metrics").Body), "\nshibgo_store_up 1\n")

	filing := session.Filing{Expires: time.Now().Add(time.Hour)}
	for _, size := range []int{1 << 20, 4 << 10} {
		for b.store.Insert(store.RandomKey(), session.Record{Head: []byte{0}, Body: make([]byte, size)}, filing) == nil {
		}
	}
	status := b.get("/Shibboleth.sso/Status")
	assert.Equal(t, http.StatusServiceUnavailable, status.Status)
	assert.Regexp(t, `(?s)sessions="\d+".*raise the store.*<Status>\s*<Partial/>`, string(status.Body))
	assert.Contains(t, string(b.get("/Shibboleth.sso/Metrics").Body), "\nshibgo_store_up 0\n")
	assert.True(t, b.loggedIn())
}

func TestCertificateExpiryIsPublished(t *testing.T) {
	b := newSite(t, "<!--sessions-->", healthHandlers).browser()
	certificate, err := x509.ParseCertificate(b.config.Default().Credentials[0].Certificate)
	require.NoError(t, err)
	line := fmt.Sprintf(`\nshibgo_certificate_expiry_timestamp_seconds\{certificate="%s [0-9A-F]{8}"\} %d\n`,
		certificate.Subject, certificate.NotAfter.Unix())
	assert.Regexp(t, line, string(b.get("/Shibboleth.sso/Metrics").Body))
	assert.Contains(t, string(b.get("/Shibboleth.sso/Status").Body), `notAfter="`+certificate.NotAfter.UTC().Format(time.RFC3339))
}
