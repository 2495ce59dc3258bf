package gate

import (
	"slices"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/sp/visit"
	"mod_shibgo/mapper"
)

// anyPath stands for all first segments.
const anyPath = ""

// Reach lists, in lower case, the first path segments below which the configuration can have any
// effect, so that a server need not ask about other requests. The list is {""} if any path may be
// concerned.
func Reach(c *config.Config) []string {
	var segments []string
	for _, app := range c.Applications() {
		segments = append(segments, firstSegment(app.Sessions.HandlerPath))
	}
	if c.MapChanges || acts(c.Rules) { // a server learns of a changed map only at a reload
		segments = append(segments, anyPath)
	}
	for _, host := range c.Rules.Children {
		segments = append(segments, reachOfHost(host)...)
	}
	if slices.Contains(segments, anyPath) {
		return []string{anyPath}
	}
	slices.Sort(segments)
	return slices.Compact(segments)
}

func reachOfHost(host *mapper.Rule) (segments []string) {
	if acts(host) {
		return []string{anyPath}
	}
	for _, rule := range host.Children {
		switch {
		case !actsBelow(rule):
		case rule.Kind != mapper.Path:
			return []string{anyPath}
		case strings.Trim(rule.Name, "/") != "":
			segments = append(segments, firstSegment(rule.Name))
		}
	}
	return segments
}

func firstSegment(path string) string {
	first, _, _ := strings.Cut(strings.TrimLeft(path, "/"), "/")
	isUnsure := func(r rune) bool { return r > '~' || r == ';' || r == '?' }
	if strings.ContainsFunc(first, isUnsure) { // a server would cut or fold it differently
		return anyPath
	}
	return strings.ToLower(first)
}

// acts tells a rule that can make a request ours, or redirect it.
func acts(rule *mapper.Rule) bool {
	for _, s := range rule.Settings {
		switch s.Name {
		case "authType", "requireSession", "requireSessionWith", "redirectToSSL":
			if !s.Unset {
				return true
			}
		}
	}
	return false
}

func actsBelow(rule *mapper.Rule) bool {
	return acts(rule) || slices.ContainsFunc(rule.Children, actsBelow)
}

// ConcernsHost reports whether a rule of the map or a handlerURL is meant for a host.
func ConcernsHost(c *config.Config, origin mapper.Origin) bool {
	if acts(c.Rules) {
		return true
	}
	// Under handlerSSL, the pages of the plain host have their handlers at the secure one.
	plain := mapper.Origin{Scheme: "http", Host: origin.Host, Port: 80}
	for _, served := range []mapper.Origin{origin, plain} {
		if len(c.Map.Find(served, "/", "").Rules()) > 1 {
			return true
		}
	}
	return slices.ContainsFunc(c.Applications(), func(app *config.Application) bool {
		if app.Sessions.HandlerHost == "" {
			return false
		}
		return strings.EqualFold(visit.HandlerOrigin(&app.Sessions, origin).Host, origin.Host)
	})
}
