// Package visit is what the gate hands to a handler: one request with its application, its content
// settings and the way to its session.
package visit

import (
	"cmp"
	"strings"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/audit"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/live"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/roster"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/sp/exchange"
	"mod_shibgo/internal/terms"
	"mod_shibgo/mapper"
)

// A Site is what all requests under one edition of a configuration share.
type Site struct {
	Config     *config.Config
	Edition    *live.Edition // of Config
	Sessions   *roster.Manager
	Counters   *metrics.Counters // may be nil
	RequestMAC *seal.MAC         // ties the IDs of our requests to a browser
	Read       config.ReadFile   // for the files that the server's own settings name
	Audit      audit.Log         // may be nil
	Terms      *terms.Terms
	Trail      *saml.Trail        // may be nil
	Account    *attribute.Account // may be nil
	NoQueries  bool               // no attribute authority may be asked

	DenialLog, PoorLoginLog diag.Budget
}

// A Visit is a request that has been named and mapped.
type Visit struct {
	exchange.Exchange
	*Site

	App    *App             // nil if applicationId names none
	Match  *mapper.Match    // whose settings apply
	Native []mapper.Setting // the server's, unless the configuration ignores them

	IdP, ReturnTo string // of the login under way, for its error page
	Consuming     bool   // the request is the end of a login
	Event         string // Login or Logout, if one is under way, for a site's error page
}

// The values of Visit.Event.
const (
	Login  = "Login"
	Logout = "Logout"
)

// SettingAt is a content setting under a rule of the map, or "".
func (v *Visit) SettingAt(m *mapper.Match, name string) string {
	if s := m.Get(name, v.Native); s != nil {
		return s.Value
	}
	return ""
}

// Setting is a content setting of this request, or "".
func (v *Visit) Setting(name string) string { return v.SettingAt(v.Match, name) }

// Flag is a Setting that is true or false.
func (v *Visit) Flag(name string, otherwise bool) bool {
	if value := v.Setting(name); value != "" {
		return config.IsTrue(value)
	}
	return otherwise
}

// Client is the address of the browser. The REMOTE_ADDR setting names a header in which a proxy passes it on.
func (v *Visit) Client() string {
	if name := v.Setting("REMOTE_ADDR"); name != "" {
		list := v.Request.Header(name)
		return cmp.Or(strings.TrimSpace(list[strings.LastIndexByte(list, ',')+1:]), v.Request.Client)
	}
	return v.Request.Client
}

// Self is our entityID towards a party.
func (v *Visit) Self(party *config.Party) string {
	if own := v.Setting("entityIDSelf"); own != "" && !party.OwnEntityID {
		return strings.Replace(own, "$hostname", v.Origin.Host, 1)
	}
	return party.EntityID
}

// HandlerURL is the URL of the handler at location.
func (v *Visit) HandlerURL(location string) string { return v.App.HandlerURL(v.Origin, location) }
