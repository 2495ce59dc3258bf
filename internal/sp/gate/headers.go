package gate

import (
	"crypto/subtle"
	"slices"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/sp/exchange"
)

const spoofKeyHeader = "Shib-Spoof-Check"

// headerNames lists the request headers that an application may set, and so no client may send.
func headerNames(app *config.Application) []string {
	own := []string{
		"Shib-Cookie-Name", "Shib-Session-ID", "Shib-Session-Index", "Shib-Session-Expires",
		"Shib-Session-Inactivity", "Shib-Identity-Provider", "Shib-Authentication-Method",
		"Shib-Authentication-Instant", "Shib-AuthnContext-Class", "Shib-AuthnContext-Decl",
		"Shib-Assertion-Count", "Shib-Handler", "Shib-Application-ID",
	}
	names := slices.Concat(own, app.Attributes.ReservedIDs(app.UnsetHeaders))
	for i := range names {
		names[i] = app.AttributePrefix + names[i]
	}
	return append(names, "REMOTE_USER")
}

// appendCGIName spells a header as a script sees it, where Shib_Handler and shib-handler are one.
func appendCGIName(out []byte, name string) []byte {
	for _, c := range []byte(name) {
		switch {
		case 'a' <= c && c <= 'z':
			c -= 'a' - 'A'
		case 'A' <= c && c <= 'Z', '0' <= c && c <= '9':
		default:
			c = '_'
		}
		out = append(out, c)
	}
	return out
}

func (p *Passage) isGuarded(name string) bool {
	var room [64]byte
	return p.gate.guarded()[string(appendCGIName(room[:0], name))]
}

// checkHeaders refuses a client that sends a header which would pass for an attribute.
func (p *Passage) checkHeaders() error {
	r := p.Request
	if !r.UseHeaders {
		return nil
	}
	excused := p.maySendGuardedHeaders()
	for i := range r.HeaderCount() {
		name := r.Headers.Name(i)
		if strings.EqualFold(name, "Connection") {
			if err := p.checkConnection(r.Headers.Value(i)); err != nil {
				return err
			}
		}
		if !p.isGuarded(name) {
			continue
		}
		if !excused {
			const fix = "if a proxy of yours adds it, rename the header or the attribute"
			return diag.Faultf(fix, "the client sent the header %q, which would pass for an attribute", name)
		}
		p.Decision.UnsetHeaders = append(p.Decision.UnsetHeaders, name)
	}
	return nil
}

// maySendGuardedHeaders reports whether such headers are only removed, and not a reason to refuse.
func (p *Passage) maySendGuardedHeaders() bool {
	if p.Request.HeadersChecked {
		return true
	}
	if !p.Config.CheckSpoofing {
		return true
	}
	if p.Config.SpoofKey == "" {
		return false
	}
	shown := p.Request.Header(spoofKeyHeader)
	return subtle.ConstantTimeCompare([]byte(shown), []byte(p.Config.SpoofKey)) == 1
}

// checkConnection looks at the headers that a proxy is told to drop (RFC 9110, 7.6.1).
func (p *Passage) checkConnection(list string) error {
	for listed := range strings.SplitSeq(list, ",") {
		if p.isGuarded(strings.TrimSpace(listed)) {
			return diag.Faultf("", "the client's Connection header names the attribute header %q", listed)
		}
	}
	return nil
}

// StripHeaders keeps such headers from rules and back ends also where no session is looked for.
func (p *Passage) StripHeaders() {
	if !p.Request.UseHeaders || p.Request.HeadersChecked {
		return
	}
	for i := range p.Request.HeaderCount() {
		name := p.Request.Headers.Name(i)
		if p.isGuarded(name) {
			p.Decision.UnsetHeaders = append(p.Decision.UnsetHeaders, name)
		}
	}
}

// headersFor gives every header of the application a value, the session's or an empty one.
func (p *Passage) headersFor(e *exports) []exchange.Pair {
	values := slices.Clone(e.variables)
	if e.user != "" {
		values = append(values, exchange.Pair{Name: "REMOTE_USER", Value: e.user})
	}
	hasValue := make(map[string]bool, len(values))
	for _, pair := range values {
		hasValue[pair.Name] = true
	}
	var headers []exchange.Pair
	for _, name := range p.app.headerNames {
		if !hasValue[name] {
			headers = append(headers, exchange.Pair{Name: name, Value: p.Config.UnsetHeaderValue})
		}
	}
	for _, pair := range values {
		headers = append(headers, exchange.Pair{Name: pair.Name, Value: exchange.HeaderText(pair.Value)})
	}
	if p.Config.SpoofKey != "" {
		headers = append(headers, exchange.Pair{Name: spoofKeyHeader, Value: p.Config.SpoofKey})
	}
	return headers
}
