package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/soap"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

func TestVerdictsOnTheBackChannel(t *testing.T) {
	idp := testidp.New("idp.example.org")
	bySOAP := func(status saml.Status) *exchange {
		envelope := soap.Wrap([]byte(idp.Reply("LogoutResponse", "_1", "", testidp.Options{Status: status})))
		return got(soapLogout, testsite.Reply{Status: 200, Body: string(envelope)})
	}
	told := func(x *exchange, application, idp bool) *exchange {
		x.notified, x.toldIdP = application, idp
		return x
	}
	alice := func(how way, standing standing) *session {
		return &session{standing: standing, identity: "alice", id: "_1", staff: true, way: how, made: seconds(10, 11)}
	}
	const cleared = "_shibsession_1=; path=/; Max-Age=0"
	type when map[condition]span
	var (
		posted, fetched, queried = alice(byPost, live), alice(byArtifact, live), alice(byQuery, live)
		down, downAtLogin        = when{peerDown: seconds(95, 105)}, when{peerDown: seconds(9, 12)}
		returned, stayed         = reply(302, "Set-Cookie", cleared, "Location", afterLogout), reply(200, "Set-Cookie", cleared)
		inPart                   = saml.Status{Code: "urn:example:no", SubCode: saml.StatusPartialLogout}
		forestalled              = told(got(localLogout, returned), true, false)
	)
	forestalled.forestalled = true
	for _, c := range []struct {
		name    string
		session *session
		x       *exchange
		when    when
		want    error
	}{
		{"artifact fails without the peer", fetched, got(login, reply(500)), down, nil},
		{"artifact fails after its return", fetched, got(login, reply(500)), downAtLogin, errUnresolved},
		{"posted login fails without the peer", posted, got(login, reply(500)), down, errUnexpected},
		{"login fails with its query", queried, got(login, reply(500)), down, errUnexpected},
		{"page fails without the peer", posted, got(securePage, reply(503, "Retry-After", "5")), down, errUnavailable},

		{"queried attributes", queried, got(securePage, pageFor("alice")), downAtLogin, nil},
		{"query lost without cause", queried, got(securePage, pageFor("")), down, errIdentity},
		{"query lost", queried, got(securePage, pageFor("")), downAtLogin, nil},
		{"query lost, and refused", queried, got(staffPage, reply(403)), downAtLogin, nil},
		{"query lost, and admitted", queried, got(staffPage, pageFor("")), downAtLogin, errAdmitted},
		{"another's answer", queried, got(securePage, pageFor("bob")), downAtLogin, errIdentity},
		{"posted attributes lost", posted, got(securePage, pageFor("")), downAtLogin, errIdentity},

		{"application told", posted, told(got(localLogout, returned), true, false), nil, nil},
		{"application not told", posted, got(localLogout, returned), down, errUntold},
		{"application told too early", posted, forestalled, nil, errFalseAlarm},
		{"application perhaps told before", alice(byPost, unsure), got(localLogout, returned), nil, nil},
		{"partial without the peer", posted, got(localLogout, stayed), down, nil},
		{"partial without cause", posted, got(localLogout, stayed), nil, errPartial},

		{"SOAP logout", posted, told(bySOAP(saml.Status{}), true, false), nil, nil},
		{"SOAP logout untold", posted, bySOAP(saml.Status{}), nil, errUntold},
		{"SOAP logout partial", posted, bySOAP(inPart), down, nil},
		{"SOAP logout partial without cause", posted, bySOAP(inPart), nil, errPartial},
		{"SOAP fault without the store", posted, got(soapLogout, reply(500)), when{shaky: seconds(95, 105)}, nil},
		{"SOAP fault without cause", posted, got(soapLogout, reply(500)), down, errUnavailable},

		{"administrator", posted, told(got(adminLogout, reply(200)), true, true), nil, nil},
		{"administrator, IdP not told", posted, told(got(adminLogout, reply(200)), true, false), down, errUntold},
		{"administrator, partial", posted, got(adminLogout, reply(206)), down, nil},
		{"administrator finds no session", posted, got(adminLogout, reply(404)), down, errSessionLost},
	} {
		m := &model{idp: idp}
		for what, s := range c.when {
			m.add(what, &s)
		}
		assert.ErrorIs(t, m.judge(c.session, c.x), c.want, c.name)
	}
}
