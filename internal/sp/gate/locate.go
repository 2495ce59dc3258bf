package gate

import (
	"cmp"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/mapper"
)

// Locate names the request, and finds its rule and its application.
func (p *Passage) Locate() error {
	unnamed := p.name()
	if !p.Config.IgnoreNative {
		p.Native = p.Request.Settings
	}
	p.findRule()
	p.app = p.gate.application(p.applicationID(p.Match))
	if p.app != nil {
		p.App = p.app.App
	}
	p.traceLocation()
	if unnamed != nil {
		return unnamed
	}
	return p.checkSettings()
}

// name sets the canonical origin. If it fails, the origin is still good for an error page.
func (p *Passage) name() error {
	r := p.Request
	site, named := p.Config.Sites[r.SiteID]
	if named {
		p.Origin = site.Origin(r.Origin.Scheme, r.ServerPort)
		return nil
	}
	p.Origin = r.Origin
	p.Origin.Host = strings.ToLower(r.Origin.Host)
	if r.SiteID != "" {
		return diag.Faultf("add it to <ISAPI>", "%s is %q, but no <Site> has that id", p.Terms.SiteID, r.SiteID)
	}
	return nil
}

// checkSettings judges the server's own settings, some of which no start-up has seen.
func (p *Passage) checkSettings() error {
	for _, s := range p.Request.Settings {
		m := config.CheckSetting(s.Name, s.Value, s.Unset)
		if m == nil {
			continue
		}
		if m.Level == diag.Error {
			return diag.Faultf(m.Fix, "%s: %s", s.Source, m.Text)
		}
		p.Logf(diag.Info, "%s: %v", s.Source, m)
	}
	return nil
}

// findRule maps the path that was asked for. Where the server has rewritten it to one
// with a stricter rule, that one applies, since that is the page that would be served.
func (p *Passage) findRule() {
	r := p.Request
	p.Path = mapper.RequestedPath(r.Target)
	_, query, _ := strings.Cut(r.Target, "?")
	p.Match = p.place(p.Path, query)
	rewritten := r.Path != p.Path || r.Query != query
	if rewritten && strings.HasPrefix(r.Path, "/") {
		p.consider(r.Path)
	}
	for _, path := range r.FilePaths {
		p.consider(path)
	}
}

// consider takes in the rule of another path of the request.
func (p *Passage) consider(path string) {
	m := p.place(path, p.Request.Query)
	if p.isStricter(m, p.Match) {
		p.Match = m
	}
}

// isStricter compares two rules. A session of the default application does not open another's page.
// The other way round it does, since applications share front controllers.
func (p *Passage) isStricter(m, than *mapper.Match) bool {
	if p.strictness(m) != p.strictness(than) {
		return p.strictness(m) > p.strictness(than)
	}
	if !p.requiresSession(m) {
		return false
	}
	return p.applicationID(than) == defaultApplication && p.applicationID(m) != defaultApplication
}

const defaultApplication = "default"

func (p *Passage) applicationID(m *mapper.Match) string {
	return cmp.Or(p.SettingAt(m, "applicationId"), defaultApplication)
}

// CheckApplication fails if the rule names an application that there is not.
func (p *Passage) CheckApplication() error {
	if p.App != nil {
		return nil
	}
	return diag.Faultf("define it in an <ApplicationOverride>, or correct the applicationId",
		"there is no application %q", p.Setting("applicationId"))
}
