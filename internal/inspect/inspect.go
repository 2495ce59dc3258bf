// Package inspect posts a captured response to a service provider of its own, and reports what
// that did with it. Nothing here judges a response, so a report cannot differ from a login.
package inspect

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/capture"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/sp"
	"mod_shibgo/mapper"
)

// Question is a response and the circumstances of its arrival.
type Question struct {
	*capture.Capture
	At time.Time
	// Client is the browser's address. Without it, checkAddress is not applied.
	Client netip.Addr
	// SiteID and Settings stand for the web server's directives.
	SiteID   string
	Settings []mapper.Setting
}

// Report is what became of a response. Its texts come from the message, and need escaping.
type Report struct {
	Source      string    `json:"source"`
	URL         string    `json:"url"`
	At          time.Time `json:"at"`
	Application string    `json:"application,omitempty"`
	Accepted    bool      `json:"accepted"`
	Checks      []Check   `json:"checks"`
	// Attributes are empty unless the response has passed the verifier.
	Attributes []Attribute `json:"attributes"`
	User       string      `json:"user"`
	Variables  []Variable  `json:"variables"`
	// Log is what the server would warn of, beside a refusal.
	Log   []string `json:"log"`
	Notes []string `json:"notes"`
	// Refusal is the verifier's, or nil.
	Refusal error `json:"-"`
}

// Variable is one that a page would get.
type Variable struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Run changes the configuration, which must not be a server's. env's store must be a throw-away one.
func Run(c *config.Config, env sp.Env, q Question) (*Report, error) {
	place, err := placeOf(c, q)
	if err != nil {
		return nil, err
	}
	waived := waive(c, q)
	env.Now = func() time.Time { return q.At }
	env.Trail = new(saml.Trail)
	env.Account = new(attribute.Account)
	env.NoQueries = true
	provider := sp.New(c, env)
	login := q.post(provider, place.Target)
	page := q.visit(provider, place.Target, login)

	r := &Report{
		Source: q.Kind, URL: place.String(), At: q.At.UTC(), Accepted: page.HasSession, User: page.User,
		Attributes: attributesOf(env.Account), Variables: variablesOf(page), Log: warningsOf(login),
		Notes: append([]string{}, q.Notes...),
	}
	r.Application, _, _ = strings.Cut(traced(login, "application: "), " (")
	r.addChecks(env.Trail)
	if !r.Accepted && r.Refusal == nil {
		reason := cmp.Or(traced(login, refusedBecause), traced(page, refusedBecause))
		r.Checks = append(r.Checks, refusalAround(env.Trail, reason, c.Application(r.Application), place))
	}
	if r.Accepted {
		r.Checks = append(r.Checks, unchecked(waived[r.Application], place)...)
	}
	if place.doubt != "" {
		r.Notes = append(r.Notes, place.doubt)
	}
	return r, nil
}

// A waiver lists the checks of an application that need more than a response, and are turned off.
type waiver struct{ address, correlation bool }

func waive(c *config.Config, q Question) map[string]waiver {
	waived := map[string]waiver{}
	var policies []*saml.Policy
	for _, app := range c.Applications() {
		w := waiver{address: app.Sessions.CheckAddress && !q.Client.IsValid()}
		if w.address {
			app.Sessions.CheckAddress = false
		}
		for _, h := range consumers(app) {
			policy := app.PolicyAt(h)
			w.correlation = w.correlation || policy.CheckCorrelation
			policies = append(policies, policy)
		}
		waived[app.ID] = w
	}
	for _, policy := range policies { // only now, since applications share them
		policy.CheckCorrelation = false
	}
	return waived
}

const refusedBecause = "decision: refuse: "

// traced returns the rest of the trace's line with this beginning, or "".
func traced(d *sp.Decision, beginning string) string {
	for _, line := range d.Trace {
		if rest, found := strings.CutPrefix(line, beginning); found {
			return rest
		}
	}
	return ""
}

// variablesOf puts a placeholder for the session's id, which no server has.
func variablesOf(d *sp.Decision) []Variable {
	variables := []Variable{}
	if !d.HasSession {
		return variables
	}
	if d.User != "" {
		variables = append(variables, Variable{"REMOTE_USER", d.User})
	}
	id := ""
	for _, pair := range d.Variables {
		if id == "" && strings.HasSuffix(pair.Name, "Shib-Session-ID") {
			id = pair.Value
		}
		if id != "" {
			pair.Value = strings.ReplaceAll(pair.Value, id, "_RANDOM")
		}
		variables = append(variables, Variable(pair))
	}
	return variables
}

func warningsOf(d *sp.Decision) []string {
	warnings := []string{}
	for _, line := range d.Log {
		isRefusal := strings.HasPrefix(line.Text, "refused [")
		// Only the server's store knows where a login began.
		lacksState := strings.Contains(line.Text, "its state is gone")
		if line.Level >= diag.Warning && !isRefusal && !lacksState {
			warnings = append(warnings, line.Text)
		}
	}
	return warnings
}
