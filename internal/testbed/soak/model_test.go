package main

import (
	"io"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

// seconds returns a span on the tests' own clock. Their exchanges take place in the 100th second.
func seconds(from, to float64) span {
	at := func(s float64) time.Time { return time.UnixMilli(int64(s * 1000)) }
	return span{at(from), at(to)}
}

func reply(status int, headers ...string) testsite.Reply {
	r := testsite.Reply{Status: status, Header: http.Header{}}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return r
}

func pageFor(identity string) testsite.Reply {
	r := reply(200, identityHeader, identity)
	r.Body = testsite.Page
	return r
}

func got(why purpose, r testsite.Reply) *exchange {
	now := seconds(100, 100.1)
	return &exchange{span: now, purpose: why, Reply: r, idleSince: now.from, begun: now.from, wanted: "/wanted"}
}

func lost(err error) *exchange {
	x := got(securePage, testsite.Reply{})
	x.err, x.idleSince = err, seconds(90, 90).from
	return x
}

func TestVerdicts(t *testing.T) {
	idp := testidp.New("idp.example.org")
	logoutAnswer := func(status saml.Status) testsite.Reply {
		location, err := idp.LogoutResponse(idp.URL+"/slo", testidp.Request{}, testidp.Options{Status: status}).URL()
		require.NoError(t, err)
		return reply(302, "Location", location)
	}
	endedAt := func(when float64) *session {
		return &session{standing: ended, identity: "alice", unmade: seconds(when, when)}
	}
	const cleared = "_shibsession_1=; path=/; Max-Age=0"
	type when map[condition]span
	var (
		nobody, alice = new(session), &session{standing: live, identity: "alice", made: seconds(10, 11)}
		staff         = &session{standing: live, identity: "alice", staff: true}
		toIdP, busy   = reply(302, "Location", idp.URL+"/sso?SAMLRequest=x"), reply(503, "Retry-After", "5")
		accepted      = reply(302, "Set-Cookie", "_shibsession_1=abc; path=/", "Location", testsite.Origin+"/wanted")
		sentHome      = reply(302, "Set-Cookie", "_shibsession_1=abc; path=/", "Location", testsite.Origin+"/")
		waits         = reply(503, "Retry-After", "5", "Set-Cookie", cleared)
		declined      = got(idpLogout, logoutAnswer(saml.Status{Code: "urn:example:no", SubCode: saml.StatusPartialLogout}))
		now, earlier  = seconds(95, 105), seconds(10, 20)
		outage        = when{shaky: now, away: now}
	)
	for _, c := range []struct {
		name    string
		session *session
		x       *exchange
		when    when
		want    error
	}{
		{"own page", alice, got(securePage, pageFor("alice")), nil, nil},
		{"another's page", alice, got(securePage, pageFor("bob")), nil, errIdentity},
		{"page without attributes", alice, got(securePage, pageFor("")), nil, errIdentity},
		{"page without its body", alice, got(securePage, reply(200, identityHeader, "alice")), nil, errUnexpected},
		{"no session", nobody, got(securePage, toIdP), nil, nil},
		{"page without a session", nobody, got(securePage, pageFor("")), when{shaky: now, dropping: now, full: now, forgetting: now}, errAdmitted},
		{"page under another status", nobody, got(securePage, testsite.Reply{Status: 302, Body: testsite.Page}), nil, errAdmitted},
		{"redirect elsewhere", nobody, got(securePage, reply(302, "Location", "/")), nil, errUnexpected},
		{"session from a page", nobody, got(securePage, accepted), nil, errUnexpected},
		{"staff", staff, got(staffPage, pageFor("alice")), nil, nil},
		{"staff refused", staff, got(staffPage, reply(403)), nil, errUnexpected},
		{"student refused", alice, got(staffPage, reply(403)), nil, nil},
		{"student admitted", alice, got(staffPage, pageFor("alice")), nil, errAdmitted},

		{"shut out", endedAt(50), got(securePage, toIdP), nil, nil},
		{"within the lag", endedAt(99.1), got(securePage, pageFor("alice")), nil, nil},
		{"beyond the lag", endedAt(98.9), got(securePage, pageFor("alice")), when{shaky: now}, errAfterLogout},
		{"logout lost in a failover", endedAt(15), got(securePage, pageFor("alice")), when{forgetting: earlier}, nil},
		{"logout before a failover", endedAt(5), got(securePage, pageFor("alice")), when{forgetting: earlier}, errAfterLogout},
		{"session lost", alice, got(securePage, toIdP), when{shaky: now, dropping: now, full: now, forgetting: now}, errSessionLost},
		{"login lost in a failover", alice, got(securePage, toIdP), when{forgetting: earlier}, nil},
		{"unsure, and gone", &session{standing: unsure}, got(securePage, toIdP), nil, nil},
		{"unsure, and another's", &session{standing: unsure, identity: "alice"}, got(securePage, pageFor("bob")), nil, errIdentity},

		{"login", alice, got(login, accepted), nil, nil},
		{"login refused", alice, got(login, reply(500)), when{shaky: now}, errUnexpected},
		{"login forgets the page", alice, got(login, sentHome), nil, errUnexpected},
		{"failover forgets the page", alice, got(login, sentHome), when{forgetting: now}, nil},
		{"replay refused", alice, got(replay, reply(500)), nil, nil},
		{"replay accepted", alice, got(replay, accepted), when{shaky: now}, errTwice},
		{"replay record lost in a failover", alice, got(replay, accepted), when{forgetting: earlier}, nil},
		{"logout", alice, got(localLogout, reply(302, "Set-Cookie", cleared, "Location", afterLogout)), nil, nil},
		{"logout fails", alice, got(localLogout, reply(500, "Set-Cookie", cleared)), nil, errUnexpected},
		{"logout waits", alice, got(localLogout, waits), outage, nil},
		{"logout waits, and keeps the cookie", alice, got(localLogout, busy), outage, errCookieKept},
		{"logout claimed early", alice, got(localLogout, reply(200, "Set-Cookie", cleared)), outage, errWhileAway},
		{"IdP asks again in vain", &session{standing: unsure}, declined, when{shaky: now}, errPartial},
		{"IdP names a login lost in a failover", alice, declined, when{forgetting: earlier}, nil},
		{"IdP's logout confirmed", alice, got(idpLogout, logoutAnswer(saml.Status{})), nil, nil},
		{"IdP's logout denied", alice, got(idpLogout, logoutAnswer(saml.Status{Code: "urn:example:no"})), nil, errUnexpected},

		{"public page in an outage", alice, got(publicPage, pageFor("")), outage, nil},
		{"public page refused", alice, got(publicPage, busy), outage, errPublic},
		{"public page shows a user", alice, got(publicPage, pageFor("alice")), nil, errPublic},
		{"503 in an outage", alice, got(securePage, busy), outage, nil},
		{"503 without Retry-After", alice, got(securePage, reply(503)), outage, errUnexpected},
		{"503 after an outage", alice, got(securePage, busy), when{shaky: earlier}, errUnavailable},
		{"login loop", nobody, got(securePage, toIdP), outage, errWhileAway},
		{"cache trusted too long", alice, got(securePage, pageFor("alice")), outage, errWhileAway},
		{"cache trusted for a second", alice, got(securePage, pageFor("alice")), when{away: seconds(99.5, 105)}, nil},
		{"full store refuses a login", alice, got(login, busy), when{full: now}, nil},
		{"full store refuses a session", alice, got(securePage, busy), when{full: now}, errUnavailable},
		{"full store refuses a logout", alice, got(idpLogout, busy), when{full: now}, errUnavailable},

		{"connection lost", alice, lost(io.EOF), when{dropping: earlier}, errDropped},
		{"worker killed while idle", alice, lost(io.EOF), when{dropping: seconds(92, 93)}, nil},
		{"request hangs", alice, lost(os.ErrDeadlineExceeded), when{dropping: now}, errDropped},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := &model{idp: idp, lag: redisLag}
			for what, s := range c.when {
				m.add(what, &s)
			}
			assert.ErrorIs(t, m.judge(c.session, c.x), c.want)
		})
	}
}

func TestEmbeddedStoreHasNoLag(t *testing.T) {
	s := &session{standing: ended, identity: "alice", unmade: seconds(99.9, 99.99)}
	m := &model{idp: testidp.New("idp.example.org")}
	assert.ErrorIs(t, m.judge(s, got(securePage, pageFor("alice"))), errAfterLogout)
}

func TestOnlyAnAnsweredLogoutEndsASession(t *testing.T) {
	s := &session{standing: live}
	s.loggedOut(&exchange{span: seconds(1, 2), err: io.EOF})
	assert.Equal(t, unsure, s.standing)
	s.loggedOut(&exchange{span: seconds(3, 4), Reply: reply(503)})
	assert.Equal(t, unsure, s.standing)
	s.loggedOut(&exchange{span: seconds(5, 6), Reply: reply(200)})
	assert.Equal(t, &session{standing: ended, unmade: seconds(1, 6)}, s)
}

func TestAConditionHoldsUntilItIsEnded(t *testing.T) {
	var c calendar
	end, later := c.begin(full), span{time.Now().Add(time.Hour), time.Now().Add(2 * time.Hour)}
	assert.True(t, c.covers(full, later))
	end()
	assert.False(t, c.touches(full, later))
}

func TestOnlyA503IsExcusedByAStall(t *testing.T) {
	counted := &tally{model: &model{idp: testidp.New("idp.example.org")}}
	counted.record(new(session), got(securePage, reply(503, "Retry-After", "5")))
	counted.record(new(session), got(securePage, pageFor("")))
	assert.Len(t, counted.wrongReplies(), 2)
	stall := seconds(99, 101)
	counted.model.add(shaky, &stall)
	require.Len(t, counted.wrongReplies(), 1)
	assert.ErrorIs(t, counted.wrongReplies()[0], errAdmitted)
}

func TestLeaksAreFound(t *testing.T) {
	before := map[int]usage{1: {10, 20}, 2: {10, 20}}
	growth, err := compare(before, map[int]usage{1: {13, 20}, 2: {9, 22}}, 4)
	require.NoError(t, err)
	assert.Equal(t, 3.0, growth)
	for want, after := range map[string]map[int]usage{
		"grew from 10.0 to 15.0 MB": {1: {10, 20}, 2: {15, 20}},
		"20 to 99 open files":       {1: {10, 99}, 2: {10, 20}},
		"process 2 ended":           {1: {10, 20}},
	} {
		_, err := compare(before, after, 4)
		assert.ErrorContains(t, err, want)
	}
	assert.Error(t, compareFiles(before, map[int]usage{1: {10, 99}}))
	assert.NoError(t, compareFiles(before, map[int]usage{1: {99, 22}, 3: {10, 99}}))
	assert.Equal(t, 3, socketsAndRepeats([]string{"/lock", "socket:[1]", "/data", "/lock", "socket:[2]"}))
	_, err = compare(nil, nil, 4)
	assert.ErrorContains(t, err, "no process")
}
