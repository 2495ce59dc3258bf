package initiator

import (
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Shibboleth1URL asks an IdP or a WAYF to post a SAML 1 response to shire.
func Shibboleth1URL(endpoint, providerID, shire, target string, now time.Time) string {
	return WithQuery(endpoint, "shire", shire, "time", strconv.FormatInt(now.Unix(), 10), "target", target, "providerId", providerID)
}

// WSFederationURL asks an IdP to post a token to reply. method, the kind of authentication, may be empty.
func WSFederationURL(endpoint, realm, reply, context, method string, now time.Time) string {
	return WithQuery(endpoint, "wa", "wsignin1.0", "wreply", reply, "wct", now.UTC().Format(timeFormat),
		"wtrealm", realm, "wauth", method, "wctx", context)
}

// Discovery is a request to a SAML discovery service.
type Discovery struct {
	Service       string
	EntityID      string // ours
	Return        string // where the service sends the browser with its choice
	ReturnIDParam string // the parameter for that choice, if not entityID
	Policy        string
	IsPassive     bool
}

// URL is where to send the browser.
func (d Discovery) URL() string {
	return WithQuery(d.Service, "entityID", d.EntityID, "return", d.Return, "returnIDParam", d.ReturnIDParam,
		"isPassive", flag(d.IsPassive), "policy", d.Policy)
}

// WithQuery adds parameters, given as name and value in turn, to a URL that
// may have a query of its own. Those with an empty value are left out.
func WithQuery(endpoint string, parameters ...string) string {
	endpoint, fragment, hasFragment := strings.Cut(endpoint, "#")
	separator := "?"
	if strings.Contains(endpoint, "?") {
		separator = "&"
	}
	for i := 0; i+1 < len(parameters); i += 2 {
		if value := parameters[i+1]; value != "" {
			endpoint += separator + escape(parameters[i]) + "=" + escape(value)
			separator = "&"
		}
	}
	if hasFragment {
		return endpoint + "#" + fragment
	}
	return endpoint
}

// escape writes a space as %20, since not every reader takes + for one.
func escape(text string) string {
	return strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
}
