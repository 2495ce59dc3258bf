package sp

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/sessions"
)

// A browser that never returns the session cookie goes round between us and the IdP, and has
// no cookie in which to count. So we note each login. After a few in a row whose sessions were
// never shown, the next redirect carries a mark: a request that brings the mark and no session
// has proved the loop.
const (
	cookieCheck  = "shibgo_cookie_check"
	loopRounds   = 4
	loopInterval = time.Minute
	loopNote     = "1 %d %d %s" // the format's version, rounds, time in milliseconds, session id
)

// mayBeLooping notes a login. The store's errors are passed over, since a login does not depend on this.
func (x *exchange) mayBeLooping(s *sessions.Session, inResponseTo string) bool {
	if inResponseTo == "" && s.Protocol == saml.ProtocolSAML2 {
		return false // the IdP began it
	}
	name := fmt.Sprintf("loop %x", sha256.Sum256(fmt.Appendf(nil, "%q", []string{x.app.ID, s.IdP, s.User, x.client(), x.request.header("User-Agent")})))
	note, _ := x.Sessions.Note(name, x.now)
	var rounds, millis int64
	var before string
	if _, err := fmt.Sscanf(string(note), loopNote, &rounds, &millis, &before); err != nil || inResponseTo != "" && requestTime(inResponseTo).UnixMilli() < millis {
		rounds = 0
	} else if shown, exists, _ := x.Sessions.Presented(before); shown || !exists {
		rounds = 0
	}
	rounds++
	_ = x.Sessions.SetNote(name, fmt.Appendf(nil, loopNote, rounds, x.now.UnixMilli(), s.ID), x.now.Add(loopInterval))
	return rounds >= loopRounds
}

func (x *exchange) isCookieCheck() bool {
	return strings.HasSuffix(x.request.Target, cookieCheck+"=1")
}

// endCookieCheck takes the mark off the URL, if the cookie has come back after all.
func (x *exchange) endCookieCheck(s *sessions.Session) error {
	if err := x.mayReply(); err != nil {
		return err
	}
	if s == nil {
		return x.cookieLost()
	}
	return x.redirect(x.unmarkedURL())
}

func (x *exchange) unmarkedURL() string {
	return strings.TrimRight(strings.TrimSuffix(x.requestURL(), cookieCheck+"=1"), "?&")
}

// A lostCookie carries the likely cause in words for the visitor.
type lostCookie struct{ advice string }

func (lostCookie) Error() string {
	return "login loop: the browser does not send the session cookie back"
}

func (x *exchange) cookieLost() error {
	x.returnTo = x.unmarkedURL()
	props, handlers := strings.ToLower(x.app.Sessions.CookieProps), HandlerOrigin(&x.app.Sessions, x.origin)
	switch {
	case strings.Contains(props, "secure") && x.origin.Scheme != "https":
		return diag.Faultf(`serve the page over https (redirectToSSL), or set cookieProps="http"`, "%w, which is marked Secure, to %v",
			lostCookie{"The session cookie is marked Secure, so your browser sends it only over https, but this page uses http."}, x.origin)
	case handlers.Host != x.origin.Host || strings.Contains(props, "domain"):
		return diag.Faultf("use one host name for handlerURL and the pages, or a domain in cookieProps that covers both", "%w: it is set at %v with %q, and needed at %v",
			lostCookie{"The session cookie seems to be set for another host name than this page's."}, handlers, props, x.origin)
	}
	return diag.Faultf("check that the site has one host name, the path in cookieProps, sameSiteSession, and that no proxy or cache drops cookies", "%w to %v",
		lostCookie{"Your browser does not send the session cookie back. Allow cookies for this site, and use its usual host name."}, x.origin)
}
