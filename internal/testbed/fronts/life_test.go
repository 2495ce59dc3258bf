//go:build fronts

package fronts

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

var withNewRule = strings.Replace(siteXML, `<Path name="lazy"`, `<Path name="new" requireSession="true"/><Path name="lazy"`, 1)

func (r rig) monitor(path string) testsite.Reply {
	return r.askAt(r.HealthPort, testsite.Request{Target: path})
}

func TestAReloadDropsNoRequest(t *testing.T) {
	r := start(t)
	cookie, begun := r.logIn(), r.get("/secure/x", "")
	var done atomic.Bool
	var served atomic.Int64
	var visitors sync.WaitGroup
	for range 4 {
		visitors.Go(func() {
			client := testsite.Client{Port: r.Port} // one connection, and no second try
			defer client.Close()
			for !done.Load() {
				reply, err := client.Do(testsite.Request{Target: "/secure/x", Cookie: cookie})
				if !assert.NoError(t, err) || !assert.Contains(t, reply.Body, alice) {
					return
				}
				served.Add(1)
			}
		})
	}
	for _, content := range []string{withNewRule, "<broken", siteXML, siteXML, "", withNewRule} {
		before := served.Load()
		assert.NoError(t, r.WriteFile(testserve.ConfigName, content))
		assert.NoError(t, r.Reload())
		assert.NoError(t, testsite.Await("more is served", func() bool { return served.Load() > before+20 }))
	}
	done.Store(true)
	visitors.Wait()
	assert.Equal(t, http.StatusFound, r.get("/new", "").Status)
	assert.NotEmpty(t, r.finishLogin(begun, testidp.Options{}).Session(), "a login that began before")
}

func TestAFaultyReloadKeepsTheLastGoodConfiguration(t *testing.T) {
	r := start(t, file(testserve.ConfigName, withNewRule))
	for name, content := range map[string]string{
		testserve.ConfigName: strings.Replace(siteXML, "checkAddress", "chekAddress", 1),
		"sp-key.pem":         "no key",
		"state/secret":       "no secret",
	} {
		good := r.ReadFile(name)
		r.write(name, content)
		r.reload()
		assert.Equal(t, http.StatusFound, r.get("/new", "").Status, name)
		r.seen(r.get("/secure/x", r.logIn()))
		assert.Regexp(t, `(?s)was NOT reloaded.*`+name+`.*<Partial/>`, r.monitor("/health").Body)
		assert.Contains(t, r.monitor("/metrics").Body, "shibgo_reload_failed 1\n")

		r.write(name, good)
		r.reload()
		assert.Contains(t, r.monitor("/metrics").Body, "shibgo_reload_failed 0\n")
	}
}

func TestAChangedAttributeMapHoldsWithoutAReload(t *testing.T) {
	r := start(t)
	r.write("attribute-map.xml", strings.Replace(r.ReadFile("attribute-map.xml"), `id="entitlement"`, `id="groups"`, 1))
	r.awaitLog("attribute-map.xml has been read anew")
	neverArrives(r, testsite.Request{Target: "/open", Headers: []string{"groups: " + forged, "entitlement: " + forged}})

	r.write(testserve.ConfigName, "<broken")
	r.reload()
	neverArrives(r, testsite.Request{Target: "/open", Headers: []string{"groups: " + forged}})
}

// held is a back end that answers when it is released.
func held(t *testing.T) (_ change, arrived, release chan struct{}) {
	arrived, release = make(chan struct{}), make(chan struct{})
	return backEnd(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		close(arrived)
		select {
		case <-release:
			io.WriteString(w, "whole")
		case <-r.Context().Done():
		}
	})), arrived, release
}

func TestSIGTERMLetsRequestsEnd(t *testing.T) {
	slow, arrived, release := held(t)
	r := start(t, slow, flags("--drain-timeout", "5m"))
	w := r.dial(r.Port).send(head("GET /open"))
	<-arrived
	require.NoError(t, r.Process().Signal(syscall.SIGTERM))
	r.await("it takes no new connection", func() bool { return !testserve.Listens(r.Port) })
	close(release)
	body, err := io.ReadAll(w.response().Body)
	assert.NoError(t, err)
	assert.Equal(t, "whole", string(body))
	r.await("it has exited", func() bool { return !r.Process().Alive() })
}

func TestTheDrainHasAnEnd(t *testing.T) {
	for timeout, signals := range map[string]int{"200ms": 1, "5m": 2} {
		stuck, arrived, _ := held(t)
		r := start(t, stuck, flags("--drain-timeout", timeout))
		r.dial(r.Port).send(head("GET /open"))
		<-arrived
		for range signals {
			require.NoError(t, r.Process().Signal(syscall.SIGTERM))
			r.awaitLog("stopping")
		}
		r.await("it has exited", func() bool { return !r.Process().Alive() })
		assert.Contains(t, r.Log(), "are broken off")
	}
}

func nobody(t *testing.T) *user.User {
	if os.Geteuid() != 0 {
		t.Skip("only root can become another user")
	}
	account, err := user.Lookup("nobody")
	require.NoError(t, err)
	return account
}

func TestRootReadsTheKeysAndAnotherUserServes(t *testing.T) {
	account := nobody(t)
	r := start(t, withTLS(testidp.NewECKey()), flags("--user", "nobody"))
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", r.Process().Pid))
	require.NoError(t, err)
	for _, thread := range threads {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/status", r.Process().Pid, thread.Name()))
		require.NoError(t, err)
		assert.Contains(t, string(status), "Uid:"+strings.Repeat("\t"+account.Uid, 4))
		assert.Contains(t, string(status), "Gid:"+strings.Repeat("\t"+account.Gid, 4))
		assert.Regexp(t, `CapEff:\s0+\n`, string(status))
	}
	assert.NotContains(t, r.Log(), "served as root")

	renewed := testidp.NewECKey()
	r.write("tls-key.pem", renewed.PrivatePEM())
	r.write("tls-cert.pem", renewed.CertificatePEM())
	r.reload()
	assert.Equal(t, renewed.Certificate, r.certificate(), "a reload reads root's files too")

	require.NoError(t, r.Process().Kill())
	r.await("the reader has ended too", func() bool { return len(readersIn(r.Process().Pid)) == 0 })
}

// readersIn lists the living readers of a process group.
func readersIn(group int) (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, _ := strconv.Atoi(entry.Name())
		command, _ := os.ReadFile("/proc/" + entry.Name() + "/cmdline")
		if own, _ := syscall.Getpgid(pid); own == group && string(command) == "shibgo-reader\x00" {
			pids = append(pids, pid)
		}
	}
	return pids
}

func TestSystemdIsToldOnlyOfAStartThatHasWorked(t *testing.T) {
	address := filepath.Join(t.TempDir(), "notify")
	systemd, err := net.ListenPacket("unixgram", address)
	require.NoError(t, err)
	defer systemd.Close()
	notifying := func(o *testserve.Options) { o.Env = []string{"NOTIFY_SOCKET=" + address} }
	told := func(patience time.Duration) string {
		require.NoError(t, systemd.SetDeadline(time.Now().Add(patience)))
		message := make([]byte, 100)
		n, _, _ := systemd.ReadFrom(message)
		return string(message[:n])
	}

	_, err = testserve.Run(options(t, notifying, file(testserve.ConfigName, "<")))
	require.ErrorContains(t, err, "not started")
	assert.Empty(t, told(10*time.Millisecond))
	start(t, notifying)
	assert.Equal(t, "READY=1", told(testsite.Patience))
}

func TestServingGoesOnWithoutTheReader(t *testing.T) {
	nobody(t)
	r := start(t, flags("--user", "nobody"))
	readers := readersIn(r.Process().Pid)
	require.Len(t, readers, 1)
	require.NoError(t, syscall.Kill(readers[0], syscall.SIGKILL))
	r.reload()
	assert.Contains(t, r.Log(), "fix: restart shibgo serve")
	r.seen(r.get("/secure/x", r.logIn(eppn(alice))))
}

func TestSocketsAreForTheirGroupAlone(t *testing.T) {
	account := nobody(t)
	r := start(t, behind("nginx"), onSockets, flags("--user", "nobody", "--socket-group", "0"))
	info, err := os.Stat(r.Path("check.sock"))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o660), info.Mode().Perm())
	stat := info.Sys().(*syscall.Stat_t)
	assert.Equal(t, account.Uid+":0", fmt.Sprintf("%d:%d", stat.Uid, stat.Gid))
}

func TestAnotherUsersStateFolderIsLeftAlone(t *testing.T) {
	nobody(t)
	first := start(t, flags("--user", "nobody"))
	_, err := testserve.Run(options(t, flags("--state-dir", first.Path("state"))))
	assert.ErrorContains(t, err, "whose server may be using it; fix: serve as that user")
	first.seen(first.get("/secure/x", first.logIn()))
}

func TestAStartThatCannotWorkSaysWhy(t *testing.T) {
	running := start(t)
	bare := strings.Replace(siteXML, siteXML[strings.Index(siteXML, "<InProcess>"):strings.Index(siteXML, "<RequestMapper")], "", 1)
	for want, changes := range map[string][]change{
		"shibboleth2.xml:1":                     {file(testserve.ConfigName, "<broken")},
		"no site is named":                      {file(testserve.ConfigName, bare), sites()},
		"address already in use":                {flags("--listen", testserve.Address(running.Port))},
		"exists, and is no socket":              {flags("--listen", "unix:@DIR@/metadata.xml")},
		"there is no user":                      {flags("--user", "no-such-user")},
		"there is no group":                     {flags("--socket-group", "no-such-group")},
		"cannot open the audit log":             {flags("--audit-log", "@DIR@/missing/audit.log")},
		"cannot make the state folder":          {flags("--state-dir", "@DIR@/metadata.xml/state")},
		"cannot read the secret":                {flags("--secret-file", "@DIR@/missing")},
		"private key does not match public key": {withTLS(testidp.NewECKey()), file("tls-key.pem", testidp.NewECKey().PrivatePEM())},
	} {
		_, err := testserve.Run(options(t, changes...))
		assert.ErrorContains(t, err, "it has exited")
		assert.ErrorContains(t, err, want)
	}
}

func TestASiteThatProtectsNothingGetsALoudWarning(t *testing.T) {
	r := start(t, sites("http://sp.example.org:8080"))
	assert.Regexp(t, `level=WARN .*NOTHING IS PROTECTED on http://sp.example.org:8080`, r.Log())
	assert.NotContains(t, start(t).Log(), "NOTHING")
}

func TestTheLogAndTheAuditLog(t *testing.T) {
	r := start(t, flags("--log-json", "--audit-log", "@DIR@/audit.log"))
	cookie := r.logIn()
	require.NoError(t, os.Rename(r.Path("audit.log"), r.Path("audit.log.1")))
	r.reload()
	r.get("/admin/%0Aforged", cookie)
	r.get(handlers+"/Logout", cookie)
	assert.Regexp(t, `^\{.*"event":"login","user":"alice@example.org".*"address":"127.0.0.1".*\}\n$`, r.ReadFile("audit.log.1"))
	assert.Regexp(t, `^\{.*"event":"refusal","kind":"access".*\}\n\{.*"event":"logout".*\}\n$`, r.ReadFile("audit.log"))

	levels := make(map[string]bool)
	for line := range strings.Lines(r.Log()) {
		var entry struct{ Time, Level, Msg string }
		require.NoError(t, json.Unmarshal([]byte(line), &entry), line)
		levels[entry.Level] = true
	}
	assert.True(t, levels["NOTICE"])
	assert.False(t, levels["INFO"] || levels["DEBUG"])

	r = start(t, flags("--log-level", "debug"))
	r.get("/open", "")
	assert.Contains(t, r.Log(), `level=DEBUG msg="decision: not protected`)
}

func TestHealthAndMetrics(t *testing.T) {
	r := start(t, behind("nginx"))
	r.get("/secure/x", r.logIn())
	health := r.monitor("/health")
	assert.Equal(t, http.StatusOK, health.Status)
	assert.Regexp(t, `<Status>\s*<OK/>`, health.Body)
	for _, line := range []string{
		"sessions 1", `logins_total{outcome="accepted"} 1`,
		`decisions_total{decision="session"} 1`, `decisions_total{decision="login"} 1`, // once, though it was handed over
	} {
		assert.Contains(t, r.monitor("/metrics").Body, "shibgo_"+line+"\n")
	}
}
