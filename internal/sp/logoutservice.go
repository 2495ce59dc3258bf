package sp

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/sessions"
	"mod_shibgo/session"
)

// logoutService answers at a SingleLogoutService.
func (x *exchange) logoutService(h *config.Handler) error {
	err := x.takeLogoutMessage(h)
	if err != nil && !errors.Is(err, errNeedMore) {
		return fmt.Errorf("%w: %w", errLogout, err)
	}
	return err
}

func (x *exchange) takeLogoutMessage(h *config.Handler) error {
	if query, _ := url.ParseQuery(x.request.Query); query.Get("notifying") != "" {
		return x.continueNotifying(h, query)
	}
	message, err := x.receive(h)
	if err != nil {
		return err
	}
	in, err := x.newInbox(h)
	if err != nil {
		return err
	}
	if !message.IsRequest() {
		return x.takeLogoutResponse(in, message)
	}
	verified, err := in.LogoutRequest(message)
	if err != nil {
		return err
	}
	pending, ownSession, err := x.obeyLogout(in, verified)
	if err != nil {
		return err
	}
	if pending.relayState = message.RelayState; !ownSession || len(x.app.Notify) == 0 {
		return x.answerLogout(h, pending)
	}
	token, err := x.Sessions.SaveLogin(pending.encode(), x.now)
	if err != nil {
		return err
	}
	return x.continueNotifying(h, url.Values{"state": {token}})
}

func (x *exchange) takeLogoutResponse(in *inbox, message *saml.Message) error {
	verified, err := in.LogoutResponse(message)
	if err != nil {
		return err
	}
	response := verified.Get()
	if err := x.useLogoutOnce(response.Issuer, response.Replay); err != nil {
		return err
	}
	kept, err := x.loadRelay(message.RelayState)
	if err != nil {
		return err
	}
	back, err := x.checkReturn(kept.target)
	if err != nil {
		return err
	}
	if response.Partial {
		return x.loggedOut("partialLogout", back)
	}
	return x.loggedOut("globalLogout", back)
}

// useLogoutOnce refuses a replayed message, but lets a logout go on where a full store cannot record it.
func (x *exchange) useLogoutOnce(issuer string, replay saml.Replay) error {
	if err := x.Sessions.UseOnce(issuer, replay.ID, replay.Until); !errors.Is(err, session.ErrFull) {
		return err
	}
	return nil
}

// A pendingLogout is an IdP's request that has been acted on and is yet to be answered.
type pendingLogout struct {
	idp, request, relayState string      // request is empty if no answer is wanted
	status                   saml.Status // zero for success
}

const pendingLogoutVersion = "logout 1"

func (p pendingLogout) encode() []byte {
	return []byte(strings.Join([]string{pendingLogoutVersion, p.idp, p.request, p.relayState}, "\x00"))
}

// obeyLogout ends the sessions that a verified request names, and says whether this browser's was among them.
func (x *exchange) obeyLogout(in *inbox, verified *saml.Verified[saml.LogoutRequest]) (pending pendingLogout, ownSession bool, err error) {
	request := verified.Get()
	if err := x.useLogoutOnce(request.Issuer, request.Replay); err != nil {
		return pending, false, err
	}
	current, err := x.findSession()
	if err != nil {
		return pending, false, err
	}
	logout := &sessions.Logout{
		Application: x.app.ID, IdP: request.Issuer, SP: x.self(in.party), NameID: sessions.NameID(request.NameID),
		SessionIndexes: request.SessionIndexes, Issued: request.Replay.Issued, NotOnOrAfter: request.NotOnOrAfter,
	}
	ended, err := x.Sessions.Logout(logout, x.now)
	for _, s := range ended {
		x.ended(s, "idp-logout")
	}
	if ownSession = current != nil && logout.Covers(current); ownSession {
		x.setSessionCookie("")
	}
	pending = pendingLogout{idp: request.Issuer}
	if len(ended) == 0 && current != nil {
		pending.status = saml.Status{Code: saml.StatusRequester, SubCode: saml.StatusRequestDenied, Message: "The browser's session is not the one named."}
	} else if len(ended) == 0 {
		pending.status = saml.Status{Code: saml.StatusResponder, SubCode: saml.StatusPartialLogout, Message: "No such session was found."}
	}
	if !request.Asynchronous {
		pending.request = request.ID
	}
	return pending, ownSession, err
}

func (x *exchange) continueNotifying(h *config.Handler, query url.Values) error {
	if x.notify(h, query, "state", query.Get("state")) {
		return nil
	}
	data, err := x.Sessions.TakeLogin(query.Get("state"), x.now)
	if err != nil {
		return err
	}
	fields := strings.SplitN(string(data), "\x00", 4)
	if len(fields) < 4 || fields[0] != pendingLogoutVersion {
		return x.loggedOut("partialLogout", "")
	}
	return x.answerLogout(h, pendingLogout{idp: fields[1], request: fields[2], relayState: fields[3]})
}

func (x *exchange) answerLogout(h *config.Handler, p pendingLogout) error {
	if p.request == "" {
		return x.loggedOut("globalLogout", "")
	}
	idp, err := x.app.idps.Lookup(p.idp, x.now)
	if err != nil {
		return err
	}
	var endpoint *metadata.Endpoint
	if role := idp.IdP(metadata.SAML2, x.now); role != nil {
		endpoint = firstEndpoint(role.SLO, h.Outgoing.Bindings)
	}
	if endpoint == nil {
		return diag.Faultf("get current metadata from the IdP", "the sessions have ended, but %s has no SingleLogoutService to answer at", p.idp)
	}
	party, location := x.app.PartyFor(idp), cmp.Or(endpoint.ResponseLocation, endpoint.Location)
	signer, err := x.signer(party, h.Outgoing, true)
	if err != nil {
		return err
	}
	status := cmp.Or(p.status, saml.Status{Code: saml.StatusSuccess})
	xml := saml.WriteLogoutResponse(saml.Header{ID: saml.NewID(), IssueInstant: x.now, Destination: location, Issuer: x.self(party)}, p.request, status)
	return x.send(endpoint.Binding, location, saml.ParamResponse, xml, p.relayState, signer, h.Outgoing.Page)
}
