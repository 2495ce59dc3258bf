package main

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

// against returns a scenario whose one node is the handler.
func against(t *testing.T, handler http.HandlerFunc) *scenario {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	s := plan{}.scenario(&testsite.Site{IdP: testidp.New("idp.example.org")}, "event", "embedded", 1)
	s.ctx, s.peer = context.Background(), new(peer)
	s.nodes = []*node{httpdNode(&testhttpd.Server{Dir: t.TempDir(), Port: server.Listener.Addr().(*net.TCPAddr).Port})}
	return s
}

func servesAnyone(w http.ResponseWriter, _ *http.Request) { io.WriteString(w, testsite.Page) }

func TestAnUnprotectedSiteFails(t *testing.T) {
	s := against(t, servesAnyone)
	d := s.newDriver("user")
	defer d.hangUp()
	for range 20 {
		require.NoError(t, d.step())
	}
	assert.ErrorIs(t, s.verdict(), errAdmitted)
}

func TestAFloodThatBeginsNoLoginFails(t *testing.T) {
	s := against(t, servesAnyone)
	s.floodSize = 30
	assert.ErrorContains(t, s.flood(), "only 0 logins of 30")
}

func TestACrashInTheLogFails(t *testing.T) {
	s := against(t, servesAnyone)
	require.NoError(t, s.nodes[0].httpd.WriteFile("error.log", "child pid 7 exit signal Killed (9)\n"))
	require.NoError(t, s.verdict())
	require.NoError(t, s.nodes[0].httpd.WriteFile("error.log", "child pid 7 exit signal Segmentation fault (11)\n"))
	assert.ErrorContains(t, s.verdict(), "Segmentation")
}

func TestOneOfTwoPostsMayWin(t *testing.T) {
	won := reply(302, "Set-Cookie", "_shibsession_1=abc", "Location", testsite.Origin+"/wanted")
	for name, c := range map[string]struct {
		first, second testsite.Reply
		want          error
	}{
		"the first":  {won, reply(500), nil},
		"the second": {reply(500), won, nil},
		"both":       {won, won, errTwice},
		"neither":    {reply(500), reply(500), errUnexpected},
	} {
		s := against(t, servesAnyone)
		s.newDriver("user").settle(new(session), []*exchange{got(login, c.first), got(login, c.second)}, "/wanted", seconds(99, 99).from)
		assert.ErrorIs(t, errors.Join(s.tally.wrongReplies()...), c.want, name)
	}
}

func TestTheReportSumsOverSeeds(t *testing.T) {
	site := &testsite.Site{}
	var scenarios []*scenario
	for seed := range uint64(2) {
		for i, store := range []string{"embedded", "redis"} {
			s := plan{}.scenario(site, "event", store, seed)
			s.tally.figures.requests, s.memory.growth = 100*(i+1)+int(seed), float64(i)+float64(seed)
			scenarios = append(scenarios, s)
		}
	}
	var out strings.Builder
	report(&out, scenarios)
	assert.Regexp(t, `requests +201 +401 +602\n`, out.String())
	assert.Regexp(t, `leak test, MB +1.0 +2.0 +2.0\n`, out.String())
}

func TestTheLongRunMakesTenMillionRequests(t *testing.T) {
	scenarios, err := plan{size: longRun}.scenarios(allMPMs, allStores)
	require.NoError(t, err)
	assert.GreaterOrEqual(t, len(scenarios)*longRun.requests, 10_000_000)
}
