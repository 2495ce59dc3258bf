package main

import (
	"cmp"
	"math/rand/v2"
	"strings"
	"time"

	"mod_shibgo/internal/testbed/testsite"
)

const (
	handlers = "/Shibboleth.sso"

	usersPerDriver = 60
	// endedKept is how many ended sessions a driver goes on trying.
	endedKept = 100
)

// A link is a connection to one node.
type link struct {
	testsite.Client
	lastUsed time.Time
}

// send makes an exchange without judging it.
func (l *link) send(why purpose, r testsite.Request) *exchange {
	x := &exchange{purpose: why, port: l.Port, span: span{from: time.Now()}}
	if x.idleSince = x.from; l.Connected() {
		x.idleSince = l.lastUsed
	}
	x.Reply, x.err = l.Do(r)
	x.to, l.lastUsed = time.Now(), x.from
	return x
}

// A driver plays some users, one request at a time, each at a node of its choice. No other driver
// knows their sessions, so the model always knows what came before a request.
type driver struct {
	name   string
	site   *testsite.Site
	peer   *peer
	tally  *tally
	random *rand.Rand
	links  []*link
	// pinned keeps the connections, and so the workers.
	pinned      bool
	hasHtaccess bool

	users  [usersPerDriver]*session
	ended  []*session
	logins int
}

func (d *driver) anyLink() *link { return d.links[d.random.IntN(len(d.links))] }

func (d *driver) oneIn(n int) bool { return d.random.IntN(n) == 0 }

func (d *driver) hangUp() {
	for _, l := range d.links {
		l.Close()
	}
}

func (d *driver) ask(s *session, why purpose, r testsite.Request) *exchange {
	return d.record(s, d.send(why, r))
}

func (d *driver) send(why purpose, r testsite.Request) *exchange {
	l := d.anyLink()
	if !d.pinned && d.oneIn(50) {
		l.Close()
	}
	return l.send(why, r)
}

func (d *driver) record(s *session, x *exchange) *exchange {
	d.tally.record(s, x)
	if !x.answered() {
		time.Sleep(2 * time.Millisecond) // else an outage, in which replies are quickest, would make up most of the run
	}
	return x
}

// step does one thing that a user, or someone with an old cookie or response, might do.
func (d *driver) step() error {
	user := d.random.IntN(usersPerDriver)
	s := d.users[user]
	switch roll := d.random.IntN(100); {
	case roll < 15:
		d.visitPublic(s)
	case roll < 19:
		d.visitAnonymously(s)
	case roll < 26 && len(d.ended) > 0:
		d.visit(d.ended[d.random.IntN(len(d.ended))])
	case s == nil:
		return d.logIn(user)
	case roll < 27:
		d.replay(s)
	case roll < 29 || s.standing == unsure:
		return d.logOut(user)
	default:
		d.visit(s)
	}
	return nil
}

func (d *driver) visit(s *session) {
	why, path := securePage, testsite.Secure
	switch roll := d.random.IntN(10); {
	case roll < 2:
		why, path = staffPage, testsite.Staff
	case roll < 4:
		why, path = mappedPage, mappedPath
	case roll < 5 && d.hasHtaccess:
		why, path = htaccessPage, htaccessPath
	}
	x := d.ask(s, why, testsite.Request{Target: path, Cookie: s.cookie})
	s.id = cmp.Or(s.id, x.Header.Get(sessionHeader))
}

func (d *driver) visitPublic(s *session) {
	if s == nil {
		s = new(session)
	}
	d.ask(s, publicPage, testsite.Request{Target: testsite.Public, Cookie: s.cookie})
}

// visitAnonymously shows no cookie, or one that differs from that of s in one letter.
func (d *driver) visitAnonymously(s *session) {
	stranger := new(session)
	if s != nil && d.oneIn(2) {
		// The last letters of base64 may have bits that count for nothing.
		cookie, value := []byte(s.cookie), strings.Index(s.cookie, "=")+1
		at := value + d.random.IntN(len(cookie)-value-8)
		if cookie[at] = 'A'; string(cookie) == s.cookie {
			cookie[at] = 'g'
		}
		stranger.cookie = string(cookie)
	}
	d.visit(stranger)
}

// replay posts again the response that made s, or one whose session has ended.
func (d *driver) replay(s *session) {
	if len(d.ended) > 0 && d.oneIn(2) {
		s = d.ended[d.random.IntN(len(d.ended))]
	}
	defer d.peer.expect(s)()
	d.ask(s, replay, s.response)
}

// rollCall tries every session that the driver knows.
func (d *driver) rollCall() {
	for _, s := range append(d.users[:], d.ended...) {
		if s != nil {
			d.visit(s)
		}
	}
}
