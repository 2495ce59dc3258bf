package sp

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
)

// relayPrefix tells a token from a URL in a RelayState.
const relayPrefix = "ss:"

const relayVersion = "1"

// A relay is what we keep of a login or logout while the browser is at the IdP.
type relay struct {
	target  string
	browser string // if not empty, only this browser returns to the target
	form    string // the token of a form to post to the target
}

func (x *exchange) saveRelay(r relay) (string, error) {
	token, err := x.Sessions.SaveLogin([]byte(strings.Join([]string{relayVersion, x.app.ID, r.browser, r.form, r.target}, "\n")), x.now)
	return relayPrefix + token, err
}

// loadRelay resolves a RelayState or a target parameter. One that has been lost gives the zero relay.
func (x *exchange) loadRelay(state string) (relay, error) {
	token, kept := strings.CutPrefix(state, relayPrefix)
	if !kept {
		if state == "default" || strings.HasPrefix(state, "cookie") { // mod_shib's, from a login begun before the switch
			state = ""
		}
		return relay{target: state}, nil
	}
	data, err := x.Sessions.LoadLogin(token, x.now)
	fields := strings.SplitN(string(data), "\n", 5)
	if len(fields) < 5 || fields[0] != relayVersion || fields[1] != x.app.ID {
		return relay{}, err
	}
	return relay{browser: fields[2], form: fields[3], target: fields[4]}, err
}

// isOwn reports whether the browser that began the login is the one that ends it, where that matters.
func (x *exchange) isOwn(r relay) bool {
	return r.browser == "" || slices.Contains(x.browserIDs(), r.browser)
}

// relayState returns what travels with a login request: the target, or a token for it.
func (x *exchange) relayState(mode config.RelayState, target string, keepForm bool) (string, error) {
	r, mode := relay{target: target}, cmp.Or(mode, x.app.Sessions.RelayState)
	if keepForm && x.app.Sessions.PostData && x.postsForm() {
		form, err := x.body(x.app.Sessions.PostLimit)
		if errors.Is(err, errTooLarge) {
			x.logf(diag.Warning, "the form posted to %s is not kept across the login: it is larger than postLimit", x.path)
		} else if err != nil {
			return "", err
		} else if r.form, err = x.Sessions.SaveLogin([]byte(relayVersion+form), x.now); err != nil {
			return "", err
		}
	}
	if mode == config.RelayCookie || r.form != "" {
		r.browser = x.nameBrowser()
	} else if mode == config.RelayURL {
		return target, nil
	}
	return x.saveRelay(r)
}

// takeForm returns the form that a relay kept, once.
func (x *exchange) takeForm(r relay) (form string, found bool, err error) {
	if r.form == "" {
		return "", false, nil
	}
	data, err := x.Sessions.TakeLogin(r.form, x.now)
	form, found = strings.CutPrefix(string(data), relayVersion)
	return form, found, err
}

// checkTarget is the one gate for every address from outside to which we may send a browser. Empty means homeURL.
func (x *exchange) checkTarget(text string) (initiator.Target, error) {
	home := cmp.Or(x.app.HomeURL, "/")
	target, err := initiator.ParseTarget(cmp.Or(text, home), x.origin)
	if err != nil {
		return target, diag.Faultf("link with an absolute URL, or a path that starts with a slash", "%w", err)
	}
	if text == "" || text == home || x.app.Sessions.RedirectLimit.Allows(target, x.origin) {
		return target, nil
	}
	return target, diag.Faultf("list it in redirectAllow; or, if it is this site's own outside address, say so with `ServerName https://name:443`",
		"redirectLimit does not allow a redirect from %v to %v", x.origin, target)
}
