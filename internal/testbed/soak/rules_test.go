package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

// changedAt returns a model whose rule for staff gave way to another edition in that second.
func changedAt(second float64, r rule, broken bool) *model {
	m := &model{idp: testidp.New("idp.example.org")}
	e := &edition{rule: r, broken: broken, written: seconds(second, second), shown: map[int]time.Time{}}
	m.rules.all = append(m.rules.history(), e)
	return m
}

func user(staff, even bool) *session {
	return &session{standing: live, identity: "alice", staff: staff, even: even}
}

func TestTheRuleThatHolds(t *testing.T) {
	var (
		onlyOld, onlyNew = user(true, false), user(false, true)
		both, neither    = user(true, true), user(false, false)
		served           = pageFor("alice")
		refused, closed  = reply(403), reply(500)
	)
	const later, lately, earlier = 101, 95.1, 94.9
	for _, c := range []struct {
		name    string
		model   *model
		session *session
		page    purpose
		reply   testsite.Reply
		want    error
	}{
		{"old before the change", changedAt(later, forEven, false), onlyOld, mappedPage, served, nil},
		{"new before the change", changedAt(later, forEven, false), onlyNew, mappedPage, served, errRule},
		{"old within five seconds", changedAt(lately, forEven, false), onlyOld, mappedPage, served, nil},
		{"new within five seconds", changedAt(lately, forEven, false), onlyOld, mappedPage, refused, nil},
		{"old admits too long", changedAt(earlier, forEven, false), onlyOld, mappedPage, served, errOldRule},
		{"old refuses too long", changedAt(earlier, forEven, false), onlyNew, htaccessPage, refused, errOldRule},
		{"a gap", changedAt(lately, forEven, false), both, mappedPage, refused, errRule},
		{"a mix", changedAt(lately, forEven, false), neither, mappedPage, served, errRule},
		{"another's attributes", changedAt(lately, forEven, false), both, mappedPage, pageFor("bob"), errIdentity},
		{"no session", changedAt(lately, forEven, false), new(session), mappedPage, served, errAdmitted},

		{"broken keeps", changedAt(earlier, forStaff, true), onlyOld, mappedPage, served, nil},
		{"broken forgets", changedAt(earlier, forStaff, true), onlyOld, mappedPage, refused, errRule},
		{"broken opens", changedAt(earlier, forStaff, true), neither, mappedPage, served, errRule},
		{"broken closes the wrong page", changedAt(earlier, forStaff, true), both, mappedPage, closed, errUnexpected},
		{"broken closes", changedAt(earlier, forStaff, true), both, htaccessPage, closed, nil},
		{"broken does not close", changedAt(earlier, forStaff, true), both, htaccessPage, served, errOldRule},
		{"sound closes", changedAt(lately, forEven, false), both, htaccessPage, closed, errRule},
	} {
		assert.ErrorIs(t, c.model.judge(c.session, got(c.page, c.reply)), c.want, c.name)
	}
}

func TestANodeNeverReturnsToAnOldRule(t *testing.T) {
	m, onlyOld := changedAt(99, forEven, false), user(true, false)
	require.NoError(t, m.judge(onlyOld, got(mappedPage, reply(403))))
	old := got(mappedPage, pageFor("alice"))
	assert.NoError(t, m.judge(onlyOld, old), "at the same time")
	old.span = seconds(101, 101.1)
	assert.ErrorIs(t, m.judge(onlyOld, old), errRuleReturned)
	old.port = 2
	assert.NoError(t, m.judge(onlyOld, old), "on another node")
}
