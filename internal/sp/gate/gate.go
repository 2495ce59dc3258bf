// Package gate is what every request passes: it is named and mapped, and with its session or without
// one it is admitted or not.
package gate

import (
	"sync"
	"sync/atomic"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/sp/assertions"
	"mod_shibgo/internal/sp/exchange"
	"mod_shibgo/internal/sp/visit"
	"mod_shibgo/mapper"
)

// A Gate holds what all passages under one edition of a configuration share.
type Gate struct {
	site         *visit.Site
	serial       int // tells it from the gates of other editions
	newApp       func(*config.Application) *visit.App
	applications sync.Map               // an *application for each *config.Application that a request has come for
	guarded      func() map[string]bool // the headers that no client may send, as CGI spells them
	scriptLog    diag.Budget
}

// An application is one with what exporting its sessions takes.
type application struct {
	*visit.App
	headerNames []string     // the request headers that it sets, if only to nothing
	anonymous   atomic.Value // the *exports of a request without a session
}

// New calls newApp for an application when a request first needs it. No two gates on the same sessions
// may have the same serial.
func New(site *visit.Site, newApp func(*config.Application) *visit.App, serial int) *Gate {
	guarded := sync.OnceValue(func() map[string]bool { return guardedHeaders(site.Config) })
	return &Gate{site: site, serial: serial, newApp: newApp, guarded: guarded}
}

// application returns nil for an id that names none.
func (g *Gate) application(id string) *application {
	configured := g.site.Config.Application(id)
	if configured == nil {
		return nil
	}
	app, known := g.applications.Load(configured)
	if !known {
		made := &application{App: g.newApp(configured), headerNames: headerNames(configured)}
		app, _ = g.applications.LoadOrStore(configured, made)
	}
	return app.(*application)
}

// guardedHeaders has those of every application, since a back end cannot tell whose a header is.
func guardedHeaders(c *config.Config) map[string]bool {
	guarded := make(map[string]bool)
	var room []byte
	guard := func(name string) {
		room = appendCGIName(room[:0], name)
		if !guarded[string(room)] {
			guarded[string(room)] = true
		}
	}
	prefixes := make(map[string]bool)
	for _, app := range c.Applications() {
		prefixes[app.AttributePrefix] = true
		for _, name := range headerNames(app) {
			guard(name)
		}
	}
	for prefix := range prefixes {
		guard(prefix + "Shib-Origin-Site")
		for i := range saml.MaxAssertions {
			guard(prefix + assertions.Variable(i+1))
		}
	}
	return guarded
}

// A Passage is one request at the gate. It may be used again.
type Passage struct {
	visit.Visit
	gate *Gate
	say  Say
	app  *application    // that of Visit.App
	all  []*mapper.Match // those of all the paths of a rewritten request, Match among them
}

// Enter makes p the passage of an exchange.
func (g *Gate) Enter(p *Passage, x exchange.Exchange, say Say) {
	p.Reset()
	p.Exchange = x
	p.Site = g.site
	p.gate = g
	p.say = say
}

// Reset drops all that the passage refers to.
func (p *Passage) Reset() { *p = Passage{all: p.all[:0]} }
