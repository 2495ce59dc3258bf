package config

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"mod_shibgo/internal/access"
	"mod_shibgo/internal/config/accessxml"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/terms"
	"mod_shibgo/mapper"
)

// Guard is the access control of a RequestMap rule. <htaccess/> has no Rule, and leaves the matter to the server.
type Guard struct {
	Rule access.Rule
	Pos  diag.Pos
	Asks []Mention // the attributes that Rule tests
}

// MetadataSources lists the sources of all applications and their resolvers, each once.
func (c *Config) MetadataSources() []*intake.Source {
	var sources []*intake.Source
	seen := make(map[*intake.Source]bool)
	for _, app := range c.Applications() {
		for _, source := range app.MetadataSources() {
			if !seen[source] {
				seen[source] = true
				sources = append(sources, source)
			}
		}
	}
	return sources
}

// MetadataSources lists the application's sources and those of its resolvers.
func (app *Application) MetadataSources() []*intake.Source {
	sources := slices.Clone(app.Metadata)
	for _, resolver := range app.Attributes.Aggregations() {
		sources = append(sources, resolver.Metadata...)
	}
	return sources
}

// CheckSetting is the function of that name, and also finds a reference to an application or
// an initiator that does not exist. That is a warning: the requests concerned are refused.
func (c *Config) CheckSetting(s mapper.Setting) *diag.Message {
	if m := CheckSetting(s.Name, s.Value, s.Unset); m != nil || s.Unset {
		return m
	}
	var ids []string
	switch {
	case strings.EqualFold(s.Name, "applicationId") && c.Application(s.Value) == nil:
		ids = c.applicationIDs()
	case strings.EqualFold(s.Name, "requireSessionWith"):
		ids = c.initiatorIDs()
	}
	if len(ids) == 0 || slices.Contains(ids, s.Value) {
		return nil
	}
	return &diag.Message{Level: diag.Warning, Text: fmt.Sprintf("%s is %q, but nothing has that id", s.Name, s.Value), Fix: xmlconf.DidYouMean(diag.Nearest(s.Value, ids))}
}

func (c *Config) applicationIDs() (ids []string) {
	for _, app := range c.Applications() {
		ids = append(ids, app.ID, "default")
	}
	return ids
}

func (c *Config) initiatorIDs() (ids []string) {
	for _, app := range c.Applications() {
		for _, h := range app.All {
			if h.Kind == SessionInitiator {
				ids = append(ids, h.ID)
			}
		}
	}
	return ids
}

// Find returns the first handler that fits, or nil.
func (h *Handlers) Find(fits func(*Handler) bool) *Handler {
	if i := slices.IndexFunc(h.All, fits); i >= 0 {
		return h.All[i]
	}
	return nil
}

// At returns the handler at a location, or nil.
func (h *Handlers) At(location string) *Handler {
	return h.Find(func(handler *Handler) bool { return handler.Location == location })
}

// PartyFor returns the settings that apply towards an IdP, which may be nil.
func (app *Application) PartyFor(idp *metadata.Entity) *Party {
	if idp == nil || len(app.RelyingParties) == 0 {
		return &app.Party
	}
	tests := []func(RelyingParty) bool{
		func(p RelyingParty) bool { return p.Name == idp.ID },
		func(p RelyingParty) bool { return p.Matches != nil && p.Matches(idp) },
	}
	for _, group := range idp.Groups {
		tests = append(tests, func(p RelyingParty) bool { return p.Name != "" && p.Name == group })
	}
	for _, test := range tests {
		if i := slices.IndexFunc(app.RelyingParties, test); i >= 0 {
			return &app.RelyingParties[i].Party
		}
	}
	return &app.Party
}

// SignsAs reports whether the credential can sign and has that name. Any name will do for an empty one.
func (c *Credential) SignsAs(name string) bool {
	if !c.Signing || !c.Turn.signs() || c.Key == nil {
		return false
	}
	return name == "" || slices.Contains(c.Names, name)
}

// SigningCredential returns the first credential for signing with that name, or with any if name is empty; or nil.
func (app *Application) SigningCredential(name string) *Credential {
	for _, c := range app.Credentials {
		if c.SignsAs(name) {
			return c
		}
	}
	return nil
}

// LoadAccessControl reads a file of access rules that the server names, and checks any signatures.
// The rule is nil if any message is an error.
func LoadAccessControl(path string, read ReadFile) (access.Rule, []diag.Message) {
	rule, parts, messages := LoadPlugin(path, read)
	messages = append(messages, CheckSignatures(parts, read)...)
	if diag.Failed(messages) {
		return nil, messages
	}
	return rule, messages
}

// LoadPlugin is LoadAccessControl without the signatures. The parts are the file and those that it names.
func LoadPlugin(path string, read ReadFile) (access.Rule, []*Part, []diag.Message) {
	own := &Part{Source: intake.Source{Kind: intake.File, Location: path, Pos: diag.Pos{File: path}}}
	l := pluginLoader(path, read)
	l.Parts = []*Part{own}
	rule := l.pluginFile(path)
	messages := l.finish()
	if diag.Failed(messages) {
		return nil, nil, messages
	}
	for _, part := range l.Parts {
		part.Static = false // mod_shib reads them all for each request
	}
	return rule, l.Parts, messages
}

func pluginLoader(path string, read ReadFile) *loader {
	l := newLoader(terms.Plain, path, read)
	l.LocalOnly = true
	return l
}

func (l *loader) pluginFile(path string) access.Rule {
	content, err := l.Read(path)
	if err != nil {
		l.Report(LevelOf(err), diag.Pos{File: path}, diag.FixOf(err), "cannot read the access control: %v", err)
		return nil
	}
	root := l.Root(path, content)
	if root == nil {
		return nil
	}
	rule := accessxml.Rule(root)
	if rule == nil {
		root.Errorf("start with <AccessControl>", "%s is not an access control", root)
	}
	return rule
}

// CheckDiscovery explains a discovery feed that will be empty.
func (c *Config) CheckDiscovery() (messages []diag.Message) {
	isListed := func(s *intake.Source) bool { return s.Kind != intake.Query && s.Kind != intake.LocalQuery }
	for _, app := range c.Applications() {
		feed := app.Find(func(h *Handler) bool { return h.Kind == DiscoveryFeed })
		if feed != nil && len(app.Metadata) > 0 && !slices.ContainsFunc(app.Metadata, isListed) {
			messages = append(messages, diag.Message{
				Level: diag.Warning, Pos: feed.Pos, Fix: "use an external discovery service, or load an aggregate too",
				Text: "the discovery feed is empty: MDQ and its kin fetch one IdP at a time, and cannot list them",
			})
		}
	}
	return slices.Compact(messages)
}

// Resolve finds a file that the server's own settings name, as one in the XML is found.
func (c *Config) Resolve(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(c.Dir, name)
}
