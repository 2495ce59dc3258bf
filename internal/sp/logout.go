package sp

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/errorpage"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/sessions"
	"mod_shibgo/internal/xmlsec"
)

var errLogout = errors.New("logout failed")

// logout answers at a LogoutInitiator. The session ends here whatever becomes of the rest.
func (x *exchange) logout(h *config.Handler) error {
	parameters, err := x.parameters()
	if err != nil {
		return err
	}
	found, err := x.lookUpSession()
	if err != nil {
		return err
	}
	s := cmp.Or(found.Session, found.Lost) // one that has just run out still has a counterpart at the IdP
	var options config.Options
	if len(h.Steps) > 0 {
		options = h.Steps[0].Options
	}
	back := cmp.Or(parameters.Get("return"), parameters.Get("wreply"))
	// Applications are told first, while they can still see whose session it is.
	if (found.Session != nil || options["notifyWithout"] != "false") && x.notify(h, parameters, "return", back, "wa", parameters.Get("wa")) {
		return nil
	}
	if x.setSessionCookie(""); s != nil {
		if err := x.endSession(s, "logout"); err != nil {
			return err
		}
	}
	if back, err = x.checkReturn(back); err != nil {
		return fmt.Errorf("%w: %w", errLogout, err)
	}
	for _, step := range h.Steps {
		if s == nil || step.Type == config.Local {
			break
		}
		if err := x.logoutAtIdP(step, s, back); err == nil {
			return nil
		} else if !errors.Is(err, errUnfit) {
			x.logf(diag.Warning, "the logout is local only: %s", diag.Describe(err))
		}
	}
	return x.loggedOut("localLogout", cmp.Or(back, options["return"]))
}

// checkReturn is checkTarget for a logout, which ends on a page of its own if no address is given.
func (x *exchange) checkReturn(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	target, err := x.checkTarget(text)
	return target.String(), err
}

func (x *exchange) endSession(s *sessions.Session, event string) error {
	if err := x.Sessions.End(s.ID); err != nil {
		return err
	}
	x.ended(s, event)
	return nil
}

func (x *exchange) ended(s *sessions.Session, event string) {
	x.Counters.Add(metrics.Logouts)
	x.audit(event, s)
}

// notify sends the browser to the next <Notify> location, which is to send it back to h with carried. It reports false after the last.
func (x *exchange) notify(h *config.Handler, parameters url.Values, carried ...string) bool {
	index, _ := strconv.ParseUint(parameters.Get("index"), 10, 16) // none is the first
	if int(index) >= len(x.app.Notify) {
		return false
	}
	back := initiator.WithQuery(x.app.handlerURL(x.origin, h.Location), append([]string{"notifying", "1", "index", fmt.Sprint(index + 1)}, carried...)...)
	location := strings.Replace(x.absolute(x.app.Notify[index]), ":///", "://"+x.origin.Host+"/", 1)
	return x.redirect(initiator.WithQuery(location, "action", "logout", "return", back)) == nil
}

func (x *exchange) logoutAtIdP(step *config.Step, s *sessions.Session, back string) error {
	protocol := map[config.StepType]string{config.SAML2: saml.ProtocolSAML2, config.ADFS: saml.ProtocolWSFed}[step.Type]
	if s.Protocol != protocol {
		return errUnfit
	}
	idp, err := x.app.idps.Lookup(s.IdP, x.now)
	if err != nil {
		return err
	}
	role := idp.IdP(protocolOf(protocol), x.now)
	switch {
	case role == nil:
	case step.Type == config.SAML2 && s.NameID.Value != "":
		return x.sendLogoutRequest(step, s, role, x.app.PartyFor(idp), back)
	case step.Type == config.ADFS && role.SLO.Find(saml.BindingWSFed) != nil:
		return x.redirect(initiator.WithQuery(role.SLO.Find(saml.BindingWSFed).Location, "wa", "wsignout1.0", "wreply", back))
	}
	return errUnfit
}

func (x *exchange) sendLogoutRequest(step *config.Step, s *sessions.Session, role *metadata.Role, party *config.Party, back string) error {
	endpoint := firstEndpoint(role.SLO, step.Outgoing.Bindings)
	if endpoint == nil {
		return errUnfit
	}
	signer, err := x.signer(party, step.Outgoing, true)
	if err != nil {
		return err
	}
	header := saml.Header{ID: saml.NewID(), IssueInstant: x.now, Destination: endpoint.Location, Issuer: x.self(party)}
	demand := saml.LogoutDemand{NameID: saml.NameID(s.NameID), SessionIndex: s.SessionIndex, Asynchronous: step.Options["asynchronous"] != "false"}
	wish := cmp.Or(step.Outgoing.Encryption, party.Encryption)
	if keys := role.EncryptionKeys(); len(keys) > 0 && (wish == config.Always || wish != config.Never && !strings.HasPrefix(endpoint.Location, "https:")) {
		demand.Encrypter = &xmlsec.Encrypter{Key: keys[0], Recipient: s.IdP, Cipher: party.EncryptionAlg}
	}
	xml, err := saml.WriteLogoutRequest(header, demand)
	if err != nil {
		return err
	}
	state, err := x.saveRelay(relay{target: back})
	if err != nil {
		return err
	}
	return x.send(endpoint.Binding, endpoint.Location, saml.ParamRequest, xml, state, signer, step.Outgoing.Page)
}

// loggedOut ends a logout at back, which has been checked, or on the page that says what remains of the login.
func (x *exchange) loggedOut(kind, back string) error {
	if back != "" {
		return x.redirect(x.absolute(back))
	}
	data := map[string]logoutData{
		"localLogout": {Title: "You are logged out of this site",
			Text: "Your session at your institution remains, so the next visit may let you straight back in. Close your browser to end that too."},
		"globalLogout": {Title: "You are logged out",
			Text: "Your session at this site has ended, and so has the one at your institution."},
		"partialLogout": {Title: "You are logged out of this site",
			Text: "Your institution could not end all of your other sessions, so some may remain. Close your browser to end them."},
	}[kind]
	if own := x.app.Errors.Pages[kind]; own != nil {
		return x.replyTemplate(http.StatusOK, own, errorpage.Data{Values: map[string]string{"logoutStatus": data.Text}})
	}
	data.Home = cmp.Or(x.app.HomeURL, "/")
	return x.replyPage(http.StatusOK, logoutPage, data)
}

// adminLogout ends the session whose Shib-Session-ID is given. As in mod_shib, 206 says that the IdP's session remains.
func (x *exchange) adminLogout() error {
	parameters, err := x.parameters()
	if err != nil {
		return err
	}
	if parameters.Get("session") == "" {
		return x.reply(http.StatusBadRequest, textType, []byte("NO SESSION PARAMETER"))
	}
	s, err := x.Sessions.Get(parameters.Get("session"))
	if err != nil {
		return err
	}
	if s == nil || s.Application != x.app.ID {
		return x.reply(http.StatusNotFound, textType, []byte("NOT FOUND"))
	}
	if err := x.endSession(s, "admin-logout"); err != nil {
		return err
	}
	if s.Protocol == saml.ProtocolSAML2 && s.NameID.Value != "" {
		return x.reply(http.StatusPartialContent, textType, []byte("PARTIAL"))
	}
	return x.reply(http.StatusOK, textType, []byte("OK"))
}
