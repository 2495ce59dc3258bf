package crosscheck

import (
	"errors"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/mapper"
)

// An idpCheck holds the entityIDs of a site against its metadata.
type idpCheck struct {
	Site
	found    *report
	now      time.Time
	catalogs map[*config.Application]*catalog
}

func (s Site) checkIdPs(found *report, idps *index.Resolver, now time.Time) {
	k := idpCheck{Site: s, found: found, now: now, catalogs: catalogsOf(s.Config, idps, now)}
	settings := s.settingClaims()
	for _, c := range settings.all {
		k.check(c, metadata.AnyProtocol)
	}
	initiators, protocols := s.initiatorClaims()
	for _, c := range initiators.all {
		if k.check(c, protocols[c.Mention]) {
			k.checkHeirs(c, len(settings.all) > 0)
		}
	}
	for _, c := range s.partyClaims().all {
		k.checkParty(c)
	}
}

// transforms tells an initiator for which an entityID may be a mere hint, such as a domain.
func transforms(h *config.Handler) bool {
	return slices.ContainsFunc(h.Steps, func(step *config.Step) bool { return step.Type == config.Transform })
}

// settingClaims are the content settings named entityID.
func (s Site) settingClaims() (all claims) {
	add := func(m config.Mention, application string) {
		apps := s.applications(application)
		hints := slices.ContainsFunc(apps, func(app *config.Application) bool { return app.Find(transforms) != nil })
		if m.Name != "" && !hints {
			all.add(m, apps...)
		}
	}
	eachRule(s.Config.Rules, "", func(rule *mapper.Rule, application string) {
		for _, setting := range rule.Settings {
			if setting.Name == "entityID" {
				add(config.Mention{Pos: posOf(setting.Source), By: "the request map", Name: setting.Value}, application)
			}
		}
	})
	for _, use := range s.server().IdPs {
		add(use.Mention, use.Application)
	}
	return all
}

var spoken = map[config.StepType]metadata.Protocol{
	config.SAML2: metadata.SAML2,
	config.Shib1: metadata.Shibboleth1,
	config.ADFS:  metadata.WSFederation,
}

func protocolsOf(h *config.Handler) (protocols metadata.Protocol) {
	for _, step := range h.Steps {
		protocols |= spoken[step.Type]
	}
	if protocols == 0 { // it only leads to discovery
		return metadata.AnyProtocol
	}
	return protocols
}

// initiatorClaims also returns the protocols by which each IdP would be asked.
func (s Site) initiatorClaims() (all claims, protocols map[config.Mention]metadata.Protocol) {
	protocols = make(map[config.Mention]metadata.Protocol)
	for _, app := range s.Config.Applications() {
		for _, handler := range app.All {
			m, named := idpOf(handler)
			if named && app.At(handler.Location) == handler { // an override's own hides the one it inherits
				all.add(m, app)
				protocols[m] |= protocolsOf(handler)
			}
		}
	}
	return all, protocols
}

// idpOf returns the IdP that an initiator sends users to, unless a request names another.
func idpOf(h *config.Handler) (m config.Mention, named bool) {
	if h == nil || h.Kind != config.SessionInitiator || transforms(h) {
		return m, false
	}
	for _, step := range h.Steps {
		id := step.Options["entityID"]
		if id != "" {
			return config.Mention{Pos: step.IdPPos, By: "the initiator", Name: id}, true
		}
	}
	return m, false
}

func (s Site) partyClaims() (all claims) {
	for _, app := range s.Config.Applications() {
		for _, party := range app.RelyingParties {
			if party.Name != "" {
				all.add(config.Mention{Pos: party.Pos, By: "<RelyingParty>", Name: party.Name}, app)
			}
		}
	}
	return all
}

// check reports whether one of the claim's applications has the IdP.
func (k idpCheck) check(c *claim, protocols metadata.Protocol) (known bool) {
	var unfit *metadata.Entity
	var lapse error
	certain := true
	for _, app := range c.apps {
		entity, err := k.catalogs[app].LookupFor(c.Name, protocols, k.now)
		switch {
		case err == nil && entity.IdP(protocols, k.now) != nil:
			k.checkValidity(c, k.catalogs[app], entity, entity.IdP(protocols, k.now))
			return true
		case err == nil:
			unfit = entity
		case errors.Is(err, index.ErrExpired):
			lapse = err
		case !k.catalogs[app].rulesOut(err):
			certain = false
		}
	}
	switch {
	case !certain:
		k.noteNearMiss(c)
	case lapse != nil:
		k.found.warn(c.Pos, renewFix, "%s names an IdP through which nobody can log in: %v", c.By, lapse)
	case unfit != nil:
		k.found.warn(c.Pos, "compare protocolSupportEnumeration and validUntil in its metadata with the protocols here",
			"%s names the IdP %q, which has no valid role for a protocol that it uses", c.By, c.Name)
	default:
		k.found.warn(c.Pos, k.fixFor(c), "%s names the IdP %q, which the metadata%s lacks, so nobody can log in there",
			c.By, c.Name, k.within(c))
	}
	return false
}

// noteNearMiss speaks where a source that was not read may yet have the IdP.
func (k idpCheck) noteNearMiss(c *claim) {
	near := diag.Nearest(c.Name, k.idsFor(c))
	if near != "" && near != c.Name {
		k.found.add(diag.Info, c.Pos, "see whether `shibgo check --fetch` finds it",
			"%s names the IdP %q, and the metadata at hand has only the similar %q", c.By, c.Name, near)
	}
}

// checkHeirs finds an application whose usual login is for an IdP that only others have.
// That does no harm if a content setting names another for all its pages.
func (k idpCheck) checkHeirs(c *claim, hasSettings bool) {
	level := diag.Warning
	if k.Server == nil || hasSettings {
		level = diag.Info
	}
	for _, app := range c.apps {
		usual, _ := idpOf(app.DefaultInitiator)
		if usual != c.Mention {
			continue
		}
		_, err := k.catalogs[app].Lookup(c.Name, k.now)
		if k.catalogs[app].rulesOut(err) {
			k.found.add(level, app.Pos, "give it an <SSO> of its own, or set entityID for its pages",
				"the metadata of the application %q lacks the IdP %q, to which line %d sends its logins",
				app.ID, c.Name, c.Pos.Line)
		}
	}
}

// checkParty finds a Name that is neither an entityID nor that of a group.
func (k idpCheck) checkParty(c *claim) {
	for _, app := range c.apps {
		catalog := k.catalogs[app]
		_, err := catalog.Lookup(c.Name, k.now)
		if !catalog.rulesOut(err) || catalog.mayHaveGroup(c.Name) {
			return
		}
	}
	k.found.warn(c.Pos, k.fixFor(c), "%s names %q, which is no IdP or group in the metadata%s, so its settings never apply",
		c.By, c.Name, k.within(c))
}

func (k idpCheck) idsFor(c *claim) (ids []string) {
	for _, app := range c.apps {
		ids = append(ids, k.catalogs[app].contents().ids...)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (k idpCheck) fixFor(c *claim) string {
	filtered := slices.ContainsFunc(c.apps, func(app *config.Application) bool { return k.catalogs[app].isFiltered() })
	return idpFix(c.Name, k.idsFor(c), filtered)
}

// checkValidity finds an IdP that expires before the document that holds it.
func (k idpCheck) checkValidity(c *claim, catalog *catalog, entity *metadata.Entity, role *metadata.Role) {
	for _, end := range []time.Time{entity.ValidUntil, role.ValidUntil} {
		if isWithin(aggregateNotice, end, k.now) && catalog.isOwnEnd(end) {
			k.found.warn(c.Pos, renewFix, "the metadata of the IdP %q expires at %s, and logins there will be refused from then",
				c.Name, date(end))
			return
		}
	}
}
