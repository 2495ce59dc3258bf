package main

import (
	"net/http"
	"strings"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/soap"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
	"mod_shibgo/internal/xmldoc"
)

// A result is what the answer to a logout claims.
type result int

const (
	senseless result = iota
	complete
	partial // or, to the IdP, that no such session is known
	unknown // to the administrator
)

// afterLogout is where a user returns to after a complete logout.
const afterLogout = testsite.Origin + testsite.Public

// resultOf reads the answer to a logout.
func (m *model) resultOf(x *exchange) result {
	location := x.Header.Get("Location")
	switch x.purpose {
	case localLogout:
		if x.Status == http.StatusFound && location == afterLogout {
			return complete
		}
		return map[int]result{http.StatusOK: partial}[x.Status]
	case adminLogout:
		results := map[int]result{http.StatusOK: complete, http.StatusPartialContent: partial, http.StatusNotFound: unknown}
		return results[x.Status]
	case soapLogout:
		envelope, _ := soap.Read([]byte(x.Body)) // a fault has no message
		return resultIn(envelope.Message)
	}
	answer, err := testidp.ReadURL(location)
	if err != nil || !strings.HasPrefix(location, m.idp.URL+"/slo?") {
		return senseless
	}
	return resultIn(answer.XML)
}

func resultIn(response *xmldoc.Element) result {
	code := response.Child(saml.NSProtocol, "Status").Child(saml.NSProtocol, "StatusCode")
	switch {
	case code.Attr("Value") == saml.StatusSuccess:
		return complete
	case code.Child(saml.NSProtocol, "StatusCode").Attr("Value") == saml.StatusPartialLogout:
		return partial
	}
	return senseless
}

// judgeLogout wants a logout to be complete unless the peer is down, and to be called so only if
// everyone was told. After an unanswered attempt, nobody knows who was.
func (m *model) judgeLogout(s *session, x *exchange) error {
	isLost := m.touches(forgetting, s.made)
	switch m.resultOf(x) {
	case complete:
		isUntold := s.id != "" && !x.notified || x.purpose == adminLogout && !x.toldIdP
		return wrongIf(isUntold && m.mustWork(s), errUntold)
	case partial:
		return wrongIf(!isLost && !m.touches(peerDown, x.span), errPartial)
	case unknown:
		return wrongIf(m.mustWork(s), errSessionLost)
	}
	return errUnexpected
}

func (x *exchange) clearsCookie() bool {
	for _, line := range x.Header["Set-Cookie"] {
		if strings.HasPrefix(line, "_shibsession_") && strings.Contains(line, "Max-Age=0") {
			return true
		}
	}
	return false
}

// loggedOut notes an attempt to end s. The first that is answered counts.
func (s *session) loggedOut(x *exchange) {
	switch {
	case s.standing == ended:
	case x.answered():
		// An earlier attempt may have done the work, so the span starts with that.
		if s.standing == live {
			s.unmade.from = x.from
		}
		s.standing, s.unmade.to = ended, x.to
	case s.standing == live:
		s.standing, s.unmade.from = unsure, x.from
	}
}
