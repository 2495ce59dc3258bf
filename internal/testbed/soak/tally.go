package main

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"
)

// maxSuspect is how many replies may look wrong before a run is given up.
const maxSuspect = 10_000

// figures count what has happened, so that a phase can tell that it really did.
type figures struct {
	requests, suspect int
	pages, denials    int // protected pages served, and refused with 403
	logins, logouts   int
	replays           int // refused
	shutOut           int // ended sessions that were sent to the IdP
	redirects, public int
	unavailable       int
	whileAway         int // 503s where nothing else would have been right
	dropped           int

	resolved, unresolved int       // logins by artifact, and those that failed
	queried              int       // logins with a query
	unqueried            int       // pages of sessions whose query has failed
	timedOut             [ways]int // logins that waited for the peer as long as the site does
	soapLogouts          int       // by the IdP, or by the administrator
	notified, partial    int       // logouts

	telling [login]int // by purpose, the decisions about users whom only one of the two rules admits
	closed  int        // refusals while the .htaccess file's rule is broken

	slowest503 time.Duration
	slowestWas string
	last503    time.Time
}

// A mistake is a wrong reply.
type mistake struct {
	error
	span
}

// tally collects the verdicts of all users. It is safe for concurrent use.
type tally struct {
	model *model

	mu       sync.Mutex
	figures  figures
	mistakes []mistake
	phase    string
}

func (t *tally) now() figures {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.figures
}

func (t *tally) enter(phase string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.phase = phase
}

// record judges and counts an exchange.
func (t *tally) record(s *session, x *exchange) {
	verdict := t.model.judge(s, x)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.count(s, x)
	if verdict == nil {
		return
	}
	t.figures.suspect++
	t.mistakes = append(t.mistakes, mistake{fmt.Errorf("%s, in %q: %w: %v for %q got %d after %v, showing %q, to %.60q",
		x.from.Format("15:04:05.000"), t.phase, verdict, x.purpose, s.identity, x.Status, x.to.Sub(x.from).Round(time.Millisecond),
		x.Header.Get(identityHeader), x.Header.Get("Location")), x.span})
}

func (t *tally) count(s *session, x *exchange) {
	f := &t.figures
	f.requests++
	switch {
	case x.err != nil:
		f.dropped++
	case !x.answered():
		f.unavailable++
		if f.last503 = x.to; x.to.Sub(x.from) > f.slowest503 {
			f.slowest503, f.slowestWas = x.to.Sub(x.from), fmt.Sprintf("%v, in %q", x.purpose, t.phase)
		}
		if t.model.covers(away, span{x.from.Add(-t.model.lag), x.to}) {
			f.whileAway++
		}
	case x.purpose == publicPage:
		f.public++
	case x.purpose == login:
		f.countLogin(s, x)
	case x.purpose == replay:
		f.replays++
	case x.purpose.isLogout():
		f.countLogout(x, t.model.resultOf(x))
	case x.isClosed():
		f.closed++
	case x.Status == http.StatusOK, x.Status == http.StatusForbidden:
		f.countDecision(s, x)
	case s.standing == ended:
		f.shutOut++
	default:
		f.redirects++
	}
}

// one is what a condition adds to a figure.
func one(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func (f *figures) countLogin(s *session, x *exchange) {
	f.timedOut[s.way] += one(x.to.Sub(x.from) >= peerTimeout)
	if s.way == byArtifact && x.Session() == "" {
		f.unresolved++
		return
	}
	f.logins++
	f.resolved += one(s.way == byArtifact)
	f.queried += one(s.way == byQuery)
}

func (f *figures) countLogout(x *exchange, claimed result) {
	f.logouts++
	f.soapLogouts += one(x.purpose == soapLogout || x.toldIdP)
	f.notified += one(x.notified)
	f.partial += one(claimed == partial)
}

func (f *figures) countDecision(s *session, x *exchange) {
	isServed := x.Status == http.StatusOK
	f.pages += one(isServed)
	f.denials += one(!isServed)
	f.unqueried += one(isServed && x.Header.Get(identityHeader) == "")
	f.telling[x.purpose] += one(s.staff != s.even)
}

// wrongReplies leaves out the 503s of a stall of the whole machine, which is known only afterwards.
func (t *tally) wrongReplies() (wrong []error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, m := range t.mistakes {
		if !errors.Is(m.error, errUnavailable) || !t.model.touches(shaky, m.span) {
			wrong = append(wrong, m.error)
		}
	}
	return wrong
}
