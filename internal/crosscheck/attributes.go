package crosscheck

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/mapper"
)

const byRemoteUser = "REMOTE_USER"

// A vocabulary holds, for each application, the ids that a session can have.
type vocabulary map[*config.Application]map[string]bool

func newVocabulary(c *config.Config) vocabulary {
	v := make(vocabulary)
	for _, app := range c.Applications() {
		ids := make(map[string]bool)
		for _, id := range app.Attributes.IDs() {
			ids[id] = true
		}
		for _, id := range app.Attributes.HiddenIDs() {
			ids[id] = true
		}
		v[app] = ids
	}
	return v
}

func (v vocabulary) mayHave(app *config.Application, id string) bool {
	return app.MapUnread || v[app][id]
}

func (v vocabulary) mayServe(c *claim) bool {
	return slices.ContainsFunc(c.apps, func(app *config.Application) bool { return v.mayHave(app, c.Name) })
}

// fix offers the id that was probably meant.
func (v vocabulary) fix(c *claim) string {
	if c.By == byRemoteUser && strings.ContainsAny(c.Name, ",;") {
		return "separate the ids by spaces alone"
	}
	var ids []string
	for _, app := range c.apps {
		id := idOfSAMLName(app.Attributes, c.Name)
		if id != "" {
			return fmt.Sprintf("write %s, the id that the attribute map gives it", id)
		}
		ids = append(ids, slices.Sorted(maps.Keys(v[app]))...)
	}
	near := diag.Nearest(c.Name, ids)
	if near != "" {
		return "did you mean " + near + "?"
	}
	return fmt.Sprintf(`add <Attribute name="..." id=%q/> to the attribute map, or use an id that it has`, c.Name)
}

// idOfSAMLName knows an attribute by its whole name, or by the last part, as in eduPersonPrincipalName.
func idOfSAMLName(p *attribute.Pipeline, name string) string {
	for _, mapping := range p.Mappings() {
		last := mapping.Name[strings.LastIndexAny(mapping.Name, ":/")+1:]
		if mapping.Name == name || strings.EqualFold(last, name) {
			return slices.Concat(mapping.IDs, mapping.Hidden)[0]
		}
	}
	return ""
}

func (s Site) checkAttributes(found *report) {
	v := newVocabulary(s.Config)
	for _, kind := range []struct {
		claims
		outcome string
	}{
		{s.remoteUserClaims(), "it never names the user"},
		{s.ruleClaims(), "the rule never finds it"},
		{s.resolverClaims(), "the resolver does nothing"},
	} {
		for _, c := range kind.all {
			if !v.mayServe(c) {
				found.warn(c.Pos, v.fix(c), "%s names the attribute %q, which nothing maps%s, so %s",
					c.By, c.Name, s.within(c), kind.outcome)
			}
		}
	}
	s.checkEachHasUser(found, v)
}

func (s Site) remoteUserClaims() (all claims) {
	for _, app := range s.Config.Applications() {
		for _, id := range app.RemoteUser {
			if app.RemoteUserPos.File != "" { // else a mapping has put it there
				all.add(config.Mention{Pos: app.RemoteUserPos, By: byRemoteUser, Name: id}, app)
			}
		}
	}
	return all
}

// checkEachHasUser finds an application that shares a REMOTE_USER of which only others map an id.
func (s Site) checkEachHasUser(found *report, v vocabulary) {
	hasUser := func(app *config.Application) bool {
		return slices.ContainsFunc(app.RemoteUser, func(id string) bool { return v.mayHave(app, id) })
	}
	served := make(map[diag.Pos]bool)
	for _, app := range s.Config.Applications() {
		served[app.RemoteUserPos] = served[app.RemoteUserPos] || hasUser(app)
	}
	for _, app := range s.Config.Applications()[1:] { // the defaults may be there only to be inherited
		if len(app.RemoteUser) > 0 && served[app.RemoteUserPos] && !hasUser(app) {
			found.warn(app.Pos, "give it a REMOTE_USER of its own, with an id from its attribute map",
				"the application %q maps no id of the REMOTE_USER that it inherits (%s), so its users have no name",
				app.ID, strings.Join(app.RemoteUser, " "))
		}
	}
}

func (s Site) ruleClaims() (all claims) {
	eachRule(s.Config.Rules, "", func(rule *mapper.Rule, application string) {
		guard, _ := rule.Access.(config.Guard)
		for _, m := range guard.Asks {
			all.add(m, s.applications(application)...)
		}
	})
	for _, app := range s.Config.Applications() {
		for _, handler := range app.All {
			for _, m := range handler.Asks {
				all.add(m, app)
			}
		}
	}
	for _, use := range s.server().Attributes {
		all.add(use.Mention, s.applications(use.Application)...)
	}
	return all
}

func (s Site) resolverClaims() (all claims) {
	for _, app := range s.Config.Applications() {
		for _, resolver := range app.Attributes.Resolvers {
			pos, sources := sourcesOf(resolver)
			for _, id := range sources {
				all.add(config.Mention{Pos: pos, By: "<AttributeResolver>", Name: id}, app)
			}
		}
	}
	return all
}

func sourcesOf(resolver attribute.Resolver) (diag.Pos, []string) {
	switch r := resolver.(type) {
	case attribute.Rewrite:
		return r.Pos, []string{r.Source}
	case attribute.Template:
		return r.Pos, r.Sources
	case *attribute.Aggregation:
		return r.Pos, r.Inputs()
	}
	return diag.Pos{}, nil
}
