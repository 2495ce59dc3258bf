package info

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/sp/visit"
)

// Metrics answers in Prometheus's text format.
func Metrics(v *visit.Visit, stale *Stale, idps index.Env) error {
	var text metrics.Text
	text.Counters(v.Counters)
	text.Gauge("reload_failed", "Whether the last reload was refused, so that an earlier configuration is in use.", "",
		metrics.Sample{Value: oneIf(stale != nil)})
	text.Gauge("configuration_failing", "Whether a file or URL that is followed cannot be used.", "",
		metrics.Sample{Value: oneIf(v.Edition.Failing())})
	text.Gauge("reload_needed", "Whether a file has changed that is read only at a start or reload.", "",
		metrics.Sample{Value: oneIf(v.Edition.NeedsReload())})
	health := v.Sessions.Health()
	text.Gauge("store_up", "Whether a login could be stored now.", "", metrics.Sample{Value: oneIf(health.Trouble == nil)})
	if health.Counted {
		text.Gauge("sessions", "Sessions in the store, on all nodes.", "", metrics.Sample{Value: float64(health.Sessions)})
	}

	var certificates []metrics.Sample
	for _, c := range certificatesOf(v.Config.Applications()...) {
		certificates = append(certificates, metrics.Sample{Label: c.name, Value: float64(c.notAfter.Unix())})
	}
	text.Gauge("certificate_expiry_timestamp_seconds", "When one of our certificates expires.", "certificate", certificates...)

	var entities, failing, age, expiry []metrics.Sample
	for _, s := range index.Open(v.Config.MetadataSources(), idps).Status(v.Now) {
		name := cmp.Or(s.ID, s.Location)
		if slices.ContainsFunc(entities, func(earlier metrics.Sample) bool { return earlier.Label == name }) {
			name += " #" + strconv.Itoa(len(entities)+1)
		}
		entities = append(entities, metrics.Sample{Label: name, Value: float64(s.Entities)})
		failing = append(failing, metrics.Sample{Label: name, Value: oneIf(s.LastError != "")})
		if !s.Loaded.IsZero() {
			age = append(age, metrics.Sample{Label: name, Value: v.Now.Sub(s.Loaded).Seconds()})
		}
		if !s.ValidUntil.IsZero() {
			expiry = append(expiry, metrics.Sample{Label: name, Value: float64(s.ValidUntil.Unix())})
		}
	}
	text.Gauge("metadata_entities", "Entities in the copy in use.", "source", entities...)
	text.Gauge("metadata_failing", "Whether the last refresh failed.", "source", failing...)
	text.Gauge("metadata_age_seconds", "Time since the copy in use arrived.", "source", age...)
	text.Gauge("metadata_expiry_timestamp_seconds", "The validUntil of the copy in use.", "source", expiry...)
	return v.Reply(http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", text)
}

type ownCertificate struct {
	name     string
	notAfter time.Time
}

// certificatesOf lists each certificate once. Its name has a part of its fingerprint, since the
// certificates of one site often share their subject.
func certificatesOf(apps ...*config.Application) (found []ownCertificate) {
	seen := make(map[[sha256.Size]byte]bool)
	for _, app := range apps {
		for _, credential := range app.Credentials {
			fingerprint := sha256.Sum256(credential.Certificate)
			if seen[fingerprint] {
				continue
			}
			seen[fingerprint] = true
			if parsed, err := x509.ParseCertificate(credential.Certificate); err == nil {
				name := fmt.Sprintf("%s %X", parsed.Subject, fingerprint[:4])
				found = append(found, ownCertificate{name, parsed.NotAfter})
			}
		}
	}
	return found
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
