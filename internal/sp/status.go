package sp

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/beevik/etree"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/version"
)

// showStatus answers in the form that monitors know from mod_shib: <Status><OK/></Status> while all is well.
func (x *exchange) showStatus() error {
	doc := etree.NewDocument()
	root := doc.CreateElement("StatusHandler")
	root.CreateAttr("time", stamp(x.now))
	root.CreateElement("Version").CreateAttr("mod_shibgo", version.Number)
	app := root.CreateElement("Application")
	app.CreateAttr("id", x.app.ID)
	app.CreateAttr("entityID", x.self(&x.app.Party))
	app.CreateAttr("handlerURL", x.app.handlerURL(x.origin, ""))

	status, overall := http.StatusOK, "OK"
	for _, source := range x.app.idps.Status(x.now) {
		x.describeSource(root.CreateElement("MetadataProvider"), source)
		if !source.Ready || !source.ValidUntil.IsZero() && source.ValidUntil.Before(x.now) {
			overall = "Partial"
		}
	}
	cache := root.CreateElement("SessionCache")
	if count, err := x.Sessions.Count(); err != nil {
		status, overall = http.StatusServiceUnavailable, "Partial"
		cache.CreateElement("Exception").SetText(diag.Describe(err))
	} else {
		cache.CreateAttr("sessions", strconv.Itoa(count))
		cache.CreateElement("OK")
	}
	root.CreateElement("Status").CreateElement(overall)
	doc.Indent(2)
	body, err := doc.WriteToBytes()
	if err != nil {
		return err
	}
	return x.reply(status, "text/xml; charset=utf-8", body)
}

func (x *exchange) describeSource(e *etree.Element, s metadata.Status) {
	var age string
	if !s.Loaded.IsZero() {
		age = strconv.Itoa(int(x.now.Sub(s.Loaded).Seconds()))
	}
	for _, a := range [][2]string{
		{"id", s.ID}, {"type", s.Kind.String()}, {"source", s.Location}, {"ready", strconv.FormatBool(s.Ready)},
		{"entities", strconv.Itoa(s.Entities)}, {"idps", strconv.Itoa(s.IdPs)}, {"lastUpdate", stamp(s.Loaded)}, {"age", age},
		{"validUntil", stamp(s.ValidUntil)}, {"lastCheck", stamp(s.Checked)}, {"nextRefresh", stamp(s.NextRefresh)},
		{"lastError", s.LastError}, {"warning", s.Warning},
	} {
		if a[1] != "" {
			e.CreateAttr(a[0], diag.OneLine(a[1]))
		}
	}
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

func (x *exchange) showMetrics() error {
	var text metrics.Text
	text.Counters(x.Counters)
	count, err := x.Sessions.Count()
	text.Gauge("store_up", "Whether the session store answers.", "", metrics.Sample{Value: oneIf(err == nil)})
	if err == nil {
		text.Gauge("sessions", "Sessions in the store, on all nodes.", "", metrics.Sample{Value: float64(count)})
	}

	var entities, failing, age, expiry []metrics.Sample
	for _, s := range metadata.Open(x.config.MetadataSources(), x.Metadata).Status(x.now) {
		name := cmp.Or(s.ID, s.Location)
		if slices.ContainsFunc(entities, func(earlier metrics.Sample) bool { return earlier.Label == name }) {
			name += " #" + strconv.Itoa(len(entities)+1)
		}
		entities = append(entities, metrics.Sample{Label: name, Value: float64(s.Entities)})
		failing = append(failing, metrics.Sample{Label: name, Value: oneIf(s.LastError != "")})
		if !s.Loaded.IsZero() {
			age = append(age, metrics.Sample{Label: name, Value: x.now.Sub(s.Loaded).Seconds()})
		}
		if !s.ValidUntil.IsZero() {
			expiry = append(expiry, metrics.Sample{Label: name, Value: float64(s.ValidUntil.Unix())})
		}
	}
	text.Gauge("metadata_entities", "Entities in the copy in use.", "source", entities...)
	text.Gauge("metadata_failing", "Whether the last refresh failed.", "source", failing...)
	text.Gauge("metadata_age_seconds", "Time since the copy in use arrived.", "source", age...)
	text.Gauge("metadata_expiry_timestamp_seconds", "The validUntil of the copy in use.", "source", expiry...)
	return x.reply(http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", text)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
