// Package sp is the service provider: a request goes in and a decision comes out, for any web server.
// It puts together the gate and the handlers, which are the packages below it.
package sp

import (
	"time"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/audit"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/live"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/roster"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/sp/exchange"
	"mod_shibgo/internal/sp/gate"
	"mod_shibgo/internal/sp/info"
	"mod_shibgo/internal/sp/visit"
	"mod_shibgo/internal/terms"
)

// Env is what an SP needs beside its configuration.
type Env struct {
	Sessions   *roster.Manager
	Keys       *seal.Keyring
	Metadata   index.Env
	Terms      *terms.Terms
	Counters   *metrics.Counters // may be nil
	Audit      audit.Log         // may be nil
	Read       config.ReadFile   // for the files that the server's own settings name
	Now        func() time.Time  // nil for the clock
	Stale      *info.Stale       // nil unless the last reload was refused
	Accelerate visit.Accelerator // may be nil

	// Trail and Account are told of a login's checks and attributes. They are for an SP that gets one
	// login, and nil in a server.
	Trail   *saml.Trail
	Account *attribute.Account
	// NoQueries keeps the SP from asking attribute authorities.
	NoQueries bool
}

// A Server is a web server's side of one request. One that leaves all to the request map
// embeds gate.MapAlone.
type Server interface {
	exchange.Server
	gate.Say
}

// Decision is the answer about one request, with the room to reach it without allocating.
type Decision struct {
	exchange.Decision
	passage gate.Passage
}

// Reset drops all that the decision refers to.
func (d *Decision) Reset() {
	d.Decision.Reset()
	d.passage.Reset()
}

// SP decides requests. It is safe for concurrent use.
type SP struct {
	env    Env
	site   *visit.Site
	first  *firstApps
	gate   *gate.Gate
	serial int // counts the SPs that Editions has made
}

// New returns the SP for a configuration. It opens nothing until a request needs it.
func New(c *config.Config, env Env) *SP { return newSP(&live.Edition{Config: c}, env, nil) }

// newSP makes the successor of old, which may be nil.
func newSP(edition *live.Edition, env Env, old *SP) *SP {
	if env.Now == nil {
		env.Now = time.Now
	}
	s := &SP{env: env, first: new(firstApps)}
	s.site = &visit.Site{
		Config:     edition.Config,
		Edition:    edition,
		Sessions:   env.Sessions,
		Counters:   env.Counters,
		Audit:      env.Audit,
		RequestMAC: env.Keys.MAC("request id"),
		Read:       env.Read,
		Terms:      env.Terms,
		Trail:      env.Trail,
		Account:    env.Account,
		NoQueries:  env.NoQueries,
	}
	if old != nil {
		s.first = old.first
		s.serial = old.serial + 1
	}
	s.gate = gate.New(s.site, s.newApp, s.serial)
	return s
}

// Begin readies d for a request, and returns its passage. A server needs it only to ask the gate
// something apart from a decision.
func (s *SP) Begin(server Server, r *exchange.Request, d *Decision) *gate.Passage {
	d.Decision.Reset()
	x := exchange.Exchange{Server: server, Request: r, Decision: &d.Decision, Now: s.env.Now()}
	s.gate.Enter(&d.passage, x, server)
	return &d.passage
}

// Env is the one that the SP was made with.
func (s *SP) Env() Env { return s.env }
