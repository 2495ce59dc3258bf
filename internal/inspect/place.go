package inspect

import (
	"slices"
	"strings"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/sp/visit"
	"mod_shibgo/mapper"
)

const fixURL = "say with --url where the browser posts it"

// A place is where a response arrives.
type place struct {
	initiator.Target
	// claimed is set if only the response itself says so.
	claimed bool
	// doubt is what the reader should know of a guess, or "".
	doubt string
}

// placeOf takes the URL from the capture, or else from the response, or else from the configuration.
func placeOf(c *config.Config, q Question) (place, error) {
	if q.URL != "" {
		target, ok := parseURL(q.URL)
		if !ok {
			return place{}, diag.Faultf(fixURL, "%.200q is not a whole URL", q.URL)
		}
		return place{Target: target}, nil
	}
	claims := q.Claims()
	if target, ok := parseURL(claims.Destination); ok {
		p := place{Target: target, claimed: true}
		if !namesHost(c, target.Origin) {
			p.doubt = "the response is addressed to " + target.Origin.String() + ", which the configuration " +
				"does not name; a server of another name refuses it, so " + fixURL
		}
		return p, nil
	}
	return guessPlace(applicationOf(c, q.Settings), claims.Binding)
}

func parseURL(address string) (initiator.Target, bool) {
	target, err := initiator.ParseTarget(address, mapper.Origin{})
	return target, err == nil && target.Origin.Host != ""
}

func applicationOf(c *config.Config, settings []mapper.Setting) *config.Application {
	for _, s := range settings {
		if strings.EqualFold(s.Name, "applicationId") && c.Application(s.Value) != nil {
			return c.Application(s.Value)
		}
	}
	return c.Default()
}

// origins lists those that an application's settings suggest, the likeliest first.
func origins(app *config.Application) []mapper.Origin {
	var all []mapper.Origin
	if app.Sessions.HandlerHost != "" {
		all = append(all, visit.HandlerOrigin(&app.Sessions, mapper.Origin{Scheme: "https", Port: 443}))
	}
	for _, address := range []string{app.HomeURL, app.EntityID} {
		if target, ok := parseURL(address); ok {
			all = append(all, target.Origin)
		}
	}
	return all
}

func namesHost(c *config.Config, origin mapper.Origin) bool {
	sameHost := func(o mapper.Origin) bool { return strings.EqualFold(o.Host, origin.Host) }
	for _, app := range c.Applications() {
		if slices.ContainsFunc(origins(app), sameHost) {
			return true
		}
	}
	return len(c.Map.Find(origin, "/", "").Rules()) > 1
}

func guessPlace(app *config.Application, binding string) (place, error) {
	sites := origins(app)
	if len(sites) == 0 {
		return place{}, diag.Faultf(fixURL, "neither the response nor the configuration tells the site's address")
	}
	all := consumers(app)
	i := slices.IndexFunc(all, func(h *config.Handler) bool { return h.Binding == binding })
	if i < 0 {
		return place{}, diag.Faultf("list its protocol in <SSO>",
			"application %q has no consumer service with the response's binding, %s", app.ID, binding)
	}
	return place{
		Target: consumerURL(app, sites[0], all[i]),
		doubt:  "the response does not say where it is sent, so the URL is a guess; if it is wrong, " + fixURL,
	}, nil
}

func consumerURL(app *config.Application, site mapper.Origin, h *config.Handler) initiator.Target {
	return initiator.Target{
		Origin: visit.HandlerOrigin(&app.Sessions, site),
		Rest:   app.Sessions.HandlerPath + h.Location,
	}
}

func consumers(app *config.Application) []*config.Handler {
	var all []*config.Handler
	for _, h := range app.All {
		if h.Kind == config.AssertionConsumer && h.Implemented() && !h.TakesArtifacts() {
			all = append(all, h)
		}
	}
	return all
}
