package attribute

import "slices"

// Site is a <SiteRule> or the <AnySite> of Shibboleth 1.3's attribute acceptance policy.
type Site struct {
	Values, Scopes Verdicts
}

// Verdicts are what a Site refuses and what, if it is not refused, it accepts.
type Verdicts struct {
	Refuse, Accept []Matcher
}

// Acceptance judges a value as Shibboleth 1.3 does. Sites are keyed by an entityID, the name of a group
// of entities, or "" for any site. The most specific site with a verdict on the value decides, and
// likewise for its scope, on which the issuer's metadata has the last word.
func Acceptance(sites map[string]*Site) Matcher {
	ownQualifiers := QualifiedBy("", "")
	return func(c candidate) bool {
		names := slices.Concat([]string{c.run.Issuer.ID}, c.run.Issuer.Groups, []string{""})
		decide := func(of func(*Site) Verdicts, otherwise bool) bool {
			for _, name := range names {
				switch site := sites[name]; {
				case site == nil:
				case Or(of(site).Refuse...)(c):
					return false
				case Or(of(site).Accept...)(c):
					return true
				}
			}
			return otherwise
		}
		switch {
		case !decide(func(s *Site) Verdicts { return s.Values }, false):
			return false
		case c.value.nameID != nil:
			return ownQualifiers(c)
		}
		return c.value.scope == "" || decide(func(s *Site) Verdicts { return s.Scopes }, c.run.ownsScope(c.value.scope))
	}
}
