package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

// The ways in which a reply can be wrong.
var (
	errAdmitted     = errors.New("a protected page was served to someone who may not see it")
	errAfterLogout  = errors.New("a protected page was served after the logout")
	errIdentity     = errors.New("the page shows other attributes than the user's")
	errSessionLost  = errors.New("a session was lost")
	errTwice        = errors.New("a response was accepted twice")
	errPublic       = errors.New("a public page was affected")
	errWhileAway    = errors.New("the reply is not 503 while Redis is away")
	errUnavailable  = errors.New("503 without a fault that explains it")
	errDropped      = errors.New("no reply, without a fault that explains it")
	errCookieKept   = errors.New("a logout left the browser its cookie")
	errRule         = errors.New("no edition of the access file decides so")
	errOldRule      = errors.New("an old access rule holds after its time")
	errRuleReturned = errors.New("a node has gone back to an old access rule")
	errUnresolved   = errors.New("an artifact was not resolved, though the peer is up")
	errPartial      = errors.New("a logout is partial, though the peer is up")
	errUntold       = errors.New("a logout is called complete, but the peer was not told")
	errFalseAlarm   = errors.New("the application was told of the end of a session that had not ended")
	errUnexpected   = errors.New("the reply is not what this request gets")
)

// A purpose is what a request is for.
type purpose int

const (
	publicPage purpose = iota
	securePage
	staffPage
	mappedPage
	htaccessPage
	login
	replay
	localLogout
	idpLogout
	soapLogout
	adminLogout
)

func (p purpose) String() string {
	return [...]string{
		"public page", "secure page", "staff page", "page of the mapped rule", "page of the .htaccess rule", "login", "replay",
		"logout", "logout by the IdP", "logout by SOAP", "logout by the administrator",
	}[p]
}

func (p purpose) isPage() bool   { return p < login }
func (p purpose) isLogout() bool { return p >= localLogout }

// A way is how a login and its attributes reach the site.
type way int

const (
	byPost     way = iota
	byArtifact     // the site fetches the response from the peer
	byQuery        // the response is posted, and the site asks the peer for the attributes
	ways
)

// A standing is what the model knows of a session.
type standing int

const (
	none   standing = iota // the cookie is missing or forged
	live                   // it must work
	unsure                 // a logout got no answer or waits for the store, so it may work or not
	ended                  // it must not work
)

// A session is one login of one user. The zero value is a visitor without one.
type session struct {
	standing standing
	cookie   string
	// identity is what pages must show: the user, and attributes that no other login has.
	identity string
	// id is the site's name for it, once a page has shown that.
	id string
	// staff and even are what the access rules ask about.
	staff, even bool
	way         way
	// made and unmade are the exchanges that began and ended it.
	made, unmade span

	nameID   string
	response testsite.Request
	// These are for the peer: the artifact with the response that it stands for, and the answer to a query.
	artifact, resolved string
	attributes         []testidp.Attribute
}

// An exchange is a request and what came of it.
type exchange struct {
	span
	purpose purpose
	port    int // of the node
	testsite.Reply
	err error
	// idleSince is when the connection was last known to work, or else the exchange's start.
	idleSince time.Time
	// wanted is, for a login, the page that the user had asked for, and begun is when.
	wanted string
	begun  time.Time
	// For a logout: whether the application had been told of the session's end before it, whether it
	// was told during it, and whether the IdP was.
	forestalled, notified, toldIdP bool
}

// The site's pages show in these headers whom the server takes the user for, and the session's ID.
const identityHeader, sessionHeader = "X-Identity", "X-Session"

// model judges exchanges by the promises of the manual. It does no I/O.
type model struct {
	calendar
	rules editions
	idp   *testidp.IdP
	// lag is how long a worker may go on with a session after a change in the store.
	lag time.Duration
}

// judge returns nil if x is a reply that the holder of s may get.
func (m *model) judge(s *session, x *exchange) error {
	switch {
	case x.forestalled && s.standing == live:
		return errFalseAlarm
	case errors.Is(x.err, os.ErrDeadlineExceeded), x.err != nil && !m.touches(dropping, span{x.idleSince, x.to}):
		return fmt.Errorf("%w: %w", errDropped, x.err)
	case x.err != nil:
		return nil
	case x.purpose == publicPage:
		return wrongIf(x.Status != http.StatusOK || x.Body != testsite.Page || x.Header.Get(identityHeader) != "", errPublic)
	case x.Status != http.StatusOK && x.Body == testsite.Page:
		return errAdmitted
	case x.purpose == replay && x.Session() != "":
		return wrongIf(!m.touches(forgetting, s.made), errTwice)
	case x.purpose != login && x.Session() != "":
		return errUnexpected
	case x.purpose == localLogout && !x.clearsCookie(): // also when it has to wait for the store
		return errCookieKept
	case !x.answered():
		return m.judgeUnavailable(s, x)
	case m.needsStore(s, x) && m.covers(away, span{x.from.Add(-m.lag), x.to}):
		return errWhileAway
	}
	switch {
	case x.purpose == login:
		return m.judgeLogin(s, x)
	case x.purpose == replay:
		return wrongIf(x.Status != http.StatusInternalServerError, errUnexpected)
	case x.purpose.isLogout():
		return m.judgeLogout(s, x)
	}
	return m.judgePage(s, x)
}

func wrongIf(wrong bool, how error) error {
	if wrong {
		return how
	}
	return nil
}

// needsStore leaves out a replay, which may be refused as too old before the store is asked.
func (m *model) needsStore(s *session, x *exchange) bool {
	return x.purpose != replay && (x.purpose != localLogout || s.standing != none)
}

// judgeUnavailable lets a full store refuse only what needs room: sessions and logouts go on.
func (m *model) judgeUnavailable(s *session, x *exchange) error {
	needsRoom := x.purpose == login || x.purpose == replay || x.purpose.isPage() && !m.mustWork(s)
	switch {
	case x.Header.Get("Retry-After") == "" && x.purpose != soapLogout:
		return errUnexpected
	case m.touches(shaky, x.span), needsRoom && m.touches(full, x.span):
		return nil
	}
	return errUnavailable
}

func (m *model) mustWork(s *session) bool {
	return s.standing == live && !m.touches(forgetting, s.made)
}

func (m *model) judgePage(s *session, x *exchange) error {
	if m.sendsToIdP(x) {
		return wrongIf(m.mustWork(s), errSessionLost)
	}
	switch {
	case x.isClosed():
		return m.rules.judge(s, x)
	case x.Status != http.StatusOK && x.Status != http.StatusForbidden:
		return errUnexpected
	case s.standing == none:
		return errAdmitted
	case s.standing == ended && x.from.After(s.unmade.to.Add(m.lag)) && !m.touches(forgetting, s.unmade):
		return errAfterLogout
	case x.Status == http.StatusOK && x.Body != testsite.Page:
		return errUnexpected
	case m.mayLackAttributes(s) && x.Header.Get(identityHeader) == "":
		return wrongIf((x.Status == http.StatusOK) != (x.purpose == securePage), errAdmitted)
	case x.Status == http.StatusOK && x.Header.Get(identityHeader) != s.identity:
		return errIdentity
	case x.purpose == mappedPage, x.purpose == htaccessPage:
		return m.rules.judge(s, x)
	}
	allowed := x.purpose == securePage || s.staff
	if x.Status == http.StatusForbidden {
		return wrongIf(allowed, errUnexpected)
	}
	return wrongIf(!allowed, errAdmitted)
}

// mayLackAttributes is for a login that goes on after its query has failed. The answer to a query
// serves only once, so it takes the store too.
func (m *model) mayLackAttributes(s *session) bool {
	return s.way == byQuery && (m.touches(peerDown, s.made) || m.touches(shaky, s.made) || m.touches(full, s.made))
}

func (m *model) sendsToIdP(x *exchange) bool {
	return x.Status == http.StatusFound && strings.HasPrefix(x.Header.Get("Location"), m.idp.URL+"/sso?SAMLRequest=")
}

// judgeLogin allows the home page where a failover has lost the note of the page that was wanted.
func (m *model) judgeLogin(s *session, x *exchange) error {
	if s.way == byArtifact && x.Status == http.StatusInternalServerError && x.Session() == "" {
		return wrongIf(!m.touches(peerDown, x.span), errUnresolved)
	}
	back := x.Header.Get("Location")
	returns := back == testsite.Origin+x.wanted || back == testsite.Origin+"/" && m.touches(forgetting, span{x.begun, x.to})
	return wrongIf(x.Status != http.StatusFound || x.Session() == "" || !returns, errUnexpected)
}

// isClosed reports whether the page of the .htaccess file is refused to everyone.
func (x *exchange) isClosed() bool {
	return x.purpose == htaccessPage && x.Status == http.StatusInternalServerError
}

// answered reports whether the site has dealt with the request, one way or the other.
// SOAP has one status for all faults, so a logout that waits for the store gets 500 there.
func (x *exchange) answered() bool {
	isFault := x.purpose == soapLogout && x.Status == http.StatusInternalServerError
	return x.err == nil && x.Status != http.StatusServiceUnavailable && !isFault
}
