package sp

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/discovery"
	"mod_shibgo/internal/errorpage"
	"mod_shibgo/internal/saml"
)

const (
	preservedOptions = "isPassive forceAuthn authnContextClassRef authnContextComparison NameIDFormat SPNameQualifier acsIndex"
	chosenHere       = "chosen" // marks a choice from the built-in page
)

// carried are the parameters that must come back with the user's choice, so that the login goes on as it began.
func (l *login) carried() (url.Values, error) {
	state, err := l.relayState()
	carried := url.Values{}
	if l.parameters != nil {
		carried = maps.Clone(l.parameters)
	} else {
		for name := range strings.FieldsSeq(cmp.Or(l.step.Options["preservedOptions"], preservedOptions)) {
			if value := l.setting(name); value != "" {
				carried.Set(name, value)
			}
		}
	}
	for _, name := range []string{"entityID", "providerId", "q"} {
		carried.Del(name)
	}
	carried.Set("target", state)
	return carried, err
}

func (l *login) returnURL(carried url.Values) string {
	var parameters []string
	for _, name := range slices.Sorted(maps.Keys(carried)) {
		parameters = append(parameters, name, carried.Get(name))
	}
	return initiator.WithQuery(l.urlOf(l.handler), parameters...)
}

func (l *login) discoveryService() error {
	if l.parameters.Get("SAMLDS") == "1" {
		return diag.Faultf("", "%w: the discovery service sent the user back without a choice", errNoIdP)
	}
	carried, err := l.carried()
	if err != nil {
		return err
	}
	carried.Set("SAMLDS", "1")
	service := cmp.Or(l.setting("discoveryURL"), l.step.URL)
	l.traceRequest("SAML discovery", service)
	return l.redirect(initiator.Discovery{
		Service: l.absolute(service), EntityID: l.self(&l.app.Party), Return: l.returnURL(carried), ReturnIDParam: l.step.Options["entityIDParam"],
		Policy: cmp.Or(l.setting("discoveryPolicy"), l.step.Options["discoveryPolicy"]), IsPassive: l.isPassive(),
	}.URL())
}

func (l *login) wayf() error {
	return l.sendOlder(cmp.Or(l.step.Binding, saml.BindingShib1Request), l.absolute(cmp.Or(l.setting("discoveryURL"), l.step.URL)), &l.app.Party)
}

// form asks for the IdP on the site's own page.
func (l *login) form() error {
	if l.step.Outgoing.Page == nil {
		return errUnfit
	}
	carried, err := l.carried()
	if err != nil {
		return err
	}
	values := map[string]string{}
	for name := range strings.FieldsSeq(preservedOptions + " target") {
		values[name] = carried.Get(name)
	}
	values["action"] = l.urlOf(l.handler)
	return l.replyTemplate(http.StatusOK, l.step.Outgoing.Page, errorpage.Data{Values: values})
}

// discoverHere stands in for a discovery service: it takes the only IdP, or lets the user choose.
func (l *login) discoverHere() error {
	census, err := l.app.idps.Census(l.now)
	switch {
	case err != nil:
		return err
	case census.Only != "":
		l.idp = census.Only
		return l.run()
	case census.Listed == 0 || l.isPassive():
		return diag.Faultf("set entityID or a discoveryURL on <SSO>, and see the Status handler for the state of the metadata",
			"%w: no IdP is named, and none can be offered", errNoIdP)
	}
	carried, err := l.carried()
	if err != nil {
		return err
	}
	if l.parameters == nil {
		l.traceRequest("the built-in discovery page", l.urlOf(l.handler))
		return l.redirect(l.returnURL(carried))
	}
	carried.Set(chosenHere, "1")
	html, policy, err := discovery.Render(l.app.idps, discovery.Request{
		Query: l.parameters.Get("q"), AcceptLanguage: l.request.header("Accept-Language"), Remembered: l.lastChoice(),
		Action: l.app.handlerURL(l.origin, l.handler.Location), Hidden: carried, Now: l.now,
	})
	if err != nil {
		return err
	}
	l.addHeader("Content-Security-Policy", policy)
	return l.reply(http.StatusOK, htmlType, html)
}
