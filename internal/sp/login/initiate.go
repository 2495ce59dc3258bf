package login

import (
	"cmp"
	"errors"
	"net/url"
	"strings"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/sp/exchange"
	"mod_shibgo/internal/sp/refusal"
	"mod_shibgo/internal/sp/relay"
	"mod_shibgo/internal/sp/visit"
)

// An attempt sends one browser off to log in.
type attempt struct {
	*visit.Visit
	handler    *config.Handler
	parameters url.Values // of the initiator's URL; nil where a protected page began the login
	step       *config.Step
	stepUp     relay.StepUp // if a page with that setting began the login

	target initiator.Target
	travel string // the target as it goes into the relay state
	token  string // the relay state, if the discovery leg has made one already
}

// errUnfit passes the login on to the next step of the chain.
var errUnfit = errors.New("the step does not fit")

// initiate runs an initiator's chain until a step answers.
func initiate(v *visit.Visit, handler *config.Handler, parameters url.Values) error {
	v.Event = visit.Login
	l := attempt{Visit: v, handler: handler, parameters: parameters, step: &config.Step{}}
	if len(handler.Steps) > 0 {
		l.step = handler.Steps[0]
	}
	if parameters == nil {
		l.stepUp.Wanted = contextsOfPage(v)
	}
	v.IdP = l.requestedIdP()
	err := l.run()
	if err == nil {
		if v.Counters.Add(metrics.Redirected); parameters.Has(chosenHere) && v.IdP != "" {
			rememberChoice(v, v.IdP)
		}
		return l.outOfSubrequest()
	}
	if errors.Is(err, exchange.ErrSuspended) || !l.returnsOnError() {
		return err
	}
	return l.returnAfter(err)
}

// returnAfter goes to the target without a login, or to homeURL if the site's own target is at fault.
func (l *attempt) returnAfter(failure error) error {
	kept, err := relay.Load(l.Visit, l.openOption("target"))
	if err != nil {
		return err
	}
	target, err := relay.CheckTarget(l.Visit, kept.Target)
	if err != nil && l.parameters.Get("target") == "" {
		target, err = relay.CheckTarget(l.Visit, "")
	}
	if err != nil {
		return err
	}
	l.Logf(diag.Warning, "returning to the target without a login: %s", diag.Describe(failure))
	return l.Redirect(target.String())
}

func (l *attempt) run() error {
	if len(l.handler.Steps) == 0 {
		return diag.Faultf("put a <SessionInitiator> inside it", "%w: the initiator at %v is empty", refusal.ErrNoIdP, l.handler.Pos)
	}
	for _, l.step = range l.handler.Steps {
		if l.IdP == "" {
			l.IdP = l.step.Options["entityID"]
		}
		if err := l.runStep(); !errors.Is(err, errUnfit) {
			return err
		}
	}
	if l.IdP == "" {
		return l.withTarget(l.discoverHere)
	}
	return diag.Faultf("compare the protocols and bindings in the IdP's metadata with the initiator's; only SAML 2 can log in passively",
		"%w: no step of the initiator at %v fits %s", refusal.ErrNoIdP, l.handler.Pos, l.IdP)
}

func (l *attempt) runStep() error {
	switch known, passive := l.IdP != "", l.mustBePassive(); {
	case l.isECP():
		return l.withTarget(l.ecp)
	case l.step.Type == config.SAML2 && known:
		return l.withTarget(l.saml2)
	case l.step.Type == config.Shib1 && known && !passive:
		return l.withTarget(l.shibboleth1)
	case l.step.Type == config.ADFS && known && !passive:
		return l.withTarget(l.wsFederation)
	case l.step.Type == config.SAMLDS && !known:
		return l.withTarget(l.discoveryService)
	case l.step.Type == config.WAYF && !known && !passive:
		return l.withTarget(l.wayf)
	case l.step.Type == config.Form && !known && !passive:
		return l.withTarget(l.form)
	case l.step.Type == config.Cookie && !known:
		if idps := history(l.Visit); len(idps) == 1 || len(idps) > 1 && l.step.Options["followMultiple"] == "true" {
			l.IdP = idps[len(idps)-1]
		}
	case l.step.Type == config.Transform && known:
		l.transform()
	}
	return errUnfit
}

// withTarget finds the target anew for each step that acts, since a link of a chain may have its own.
func (l *attempt) withTarget(act func() error) error {
	if err := l.findTarget(); err != nil {
		return err
	}
	return act()
}

// findTarget settles where the browser goes after the login.
func (l *attempt) findTarget() (err error) {
	l.token = ""
	given := l.openOption("target")
	if l.parameters == nil && given == "" {
		l.target = initiator.Target{Origin: l.Origin, Rest: l.RequestTarget()}
		l.travel = l.target.String()
		return nil
	}
	if l.parameters == nil { // the site's own setting
		l.target, err = initiator.ParseTarget(given, l.Origin)
		l.travel = given
		return err
	}
	if given == "" && l.Config.Legacy && l.App.HomeURL == "" {
		return diag.Faultf("add a target parameter to the link, or set homeURL", "the login has no page to return to")
	}
	kept, err := relay.Load(l.Visit, given)
	if err != nil {
		return err
	}
	if l.target, err = relay.CheckTarget(l.Visit, kept.Target); err != nil {
		return err
	}
	l.travel, l.ReturnTo = l.target.String(), l.target.String()
	if strings.HasPrefix(l.parameters.Get("target"), "/") {
		l.travel = l.target.Rest
	} else if kept.Target != "" && kept.Target != given {
		l.token = given
	}
	return nil
}

func (l *attempt) relayState() (string, error) {
	if l.token != "" {
		return l.token, nil
	}
	return l.newRelayState()
}

// consumer picks the endpoint at which the IdP is to answer: by acsIndex if that fits the
// protocol, else the protocol's default.
func (l *attempt) consumer(protocol string) (*config.Handler, error) {
	h := l.App.ConsumerAt(l.parameters.Get("acsIndex"))
	if h == nil {
		h = l.App.ConsumerAt(l.ownOption("acsIndex"))
	}
	if h == nil || h.Protocol() != protocol {
		h = l.App.Consumer(protocol)
	}
	if h == nil {
		return nil, diag.Faultf("add the protocol to <SSO>, or an <md:AssertionConsumerService> for it", "application %q has no consumer service for %s", l.App.ID, protocol)
	}
	return h, nil
}

func (l *attempt) urlOf(h *config.Handler) string {
	return l.App.HandlerURL(l.target.Origin, h.Location)
}

// outOfSubrequest turns a page, which a subrequest such as DirectoryIndex's cannot show, into a visit to that URL.
func (l *attempt) outOfSubrequest() error {
	if !l.Request.Subrequest || l.Decision.Body == nil {
		return nil
	}
	l.Decision.Header, l.Decision.Body = l.Decision.Header[:0], nil
	return l.Redirect(l.RequestURL())
}

// transform looks for an IdP whose entityID one of the step's rules makes of what the user typed.
func (l *attempt) transform() {
	isKnown := func(id string) bool {
		_, err := l.App.IdPs.Lookup(id, l.Now)
		return err == nil
	}
	if l.step.Options["alwaysRun"] != "true" && isKnown(l.IdP) {
		return
	}
	for _, rewrite := range l.step.Rewrites {
		id := strings.Replace(rewrite.Replacement, "$entityID", l.IdP, 1)
		if rewrite.Replacer != nil {
			id = rewrite.Replacer.ReplaceAll(l.IdP)
		}
		if id != l.IdP && isKnown(id) {
			l.IdP = id
			return
		} else if rewrite.Force {
			l.IdP = id
		}
	}
}

func (l *attempt) traceRequest(protocol, endpoint string) {
	if l.Request.Trace {
		l.Tracef("decision: redirect to log in, by %s at %s (initiator at %v)", protocol, endpoint, l.step.Pos)
	}
}

// newRelayState returns what travels with a login request: the target, or a token for it.
func (l *attempt) newRelayState() (string, error) {
	r := relay.State{Target: l.travel, StepUp: l.stepUp}
	if l.parameters == nil {
		var err error
		if r.Form, err = saveForm(l.Visit, l.keepsForms()); err != nil {
			return "", err
		}
	}
	// Every login names the browser, since that is how the sessions of its tabs are told from others.
	browser := l.NameBrowser()
	mode := cmp.Or(l.step.RelayState, l.App.Sessions.RelayState)
	byCookie := mode == config.RelayCookie && !l.isECP() // such a client may bring none with the response
	if byCookie || r.Form != "" || r.StepUp.HadSession() {
		r.Browser = browser
	} else if mode == config.RelayURL && r.StepUp.Wanted == "" {
		return l.travel, nil
	}
	return relay.Save(l.Visit, r)
}

// keepsForms is true in a step-up without postData too, but not for another site's form: posted
// again from our page, it would pass an application's check of its origin.
func (l *attempt) keepsForms() bool {
	if l.App.Sessions.PostData {
		return true
	}
	return l.stepUp.HadSession() && comesFromSite(l.Visit)
}
