package packaging_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testprocess"
	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

const unitPath = "lib/systemd/system/shibgo.service"

func TestTheCommandNeedsNoHttpd(t *testing.T) {
	assert.NotContains(t, output(t, "dpkg-deb", "--field", built(t, commandDeb), "Depends"), "apache")
	assert.NotContains(t, output(t, "rpm", "--dbpath", t.TempDir(), "-qp", "--requires", built(t, commandRPM)), "httpd")
}

func TestSystemdAcceptsTheUnitAndFindsItConfined(t *testing.T) {
	i := unpacked(t, "deb")
	unit := filepath.Join(i.root, unitPath)
	relocated := strings.Replace(i.read(unit), "=/usr/bin/", "="+i.root+"/usr/bin/", 1)
	require.NoError(t, os.WriteFile(unit, []byte(relocated), 0o644))
	complaints, err := exec.Command("systemd-analyze", "verify", "--man=no", unit).CombinedOutput()
	assert.NoError(t, err)
	assert.NotContains(t, string(complaints), "shibgo.service")
	output(t, "systemd-analyze", "security", "--offline=true", "--threshold=35", unit)
}

// setting returns the value of a NAME=VALUE line, without quotes.
func setting(t *testing.T, text, name string) string {
	found := regexp.MustCompile(`(?m)^` + name + `="?(.*?)"?$`).FindStringSubmatch(text)
	require.NotNil(t, found, name)
	return found[1]
}

// startUnit runs the unit's command under its capabilities, but as a user that the system has.
// Without root it runs as whoever tests, who has no capabilities.
func (i installation) startUnit(environment string) (*testprocess.Process, func() string) {
	unit := i.read(filepath.Join(i.root, unitPath))
	line := os.Expand(setting(i.T, unit, "ExecStart"), func(name string) string { return setting(i.T, environment, name) })
	line = i.root + strings.Replace(line, "--user shibgo", "--user nobody", 1)
	capabilities := "-all," + strings.NewReplacer("CAP_", "+", " ", ",").Replace(setting(i.T, unit, "CapabilityBoundingSet"))
	limits := []string{"--no-new-privs", "--inh-caps=-all", "--bounding-set=" + strings.ToLower(capabilities)}

	log, err := os.Create(filepath.Join(i.TempDir(), "log"))
	require.NoError(i, err)
	defer log.Close()
	command := exec.Command("setpriv", append(limits, strings.Fields(line)...)...)
	if os.Geteuid() != 0 {
		words := strings.Fields(strings.Replace(line, "--user nobody", "", 1))
		command = exec.Command(words[0], words[1:]...)
	}
	command.Stderr = log
	process, err := testprocess.Launch(command)
	require.NoError(i, err)
	i.Cleanup(func() {
		_ = process.Signal(syscall.SIGTERM) // it may have exited
		<-process.Exited()
	})
	return process, func() string { return i.read(log.Name()) }
}

func TestALoginWithTheUnitsCommandOnASiteMadeByInit(t *testing.T) {
	i := unpacked(t, "deb")
	require.NoError(t, os.Chmod(filepath.Dir(i.root), 0o755))
	backEnd := httptest.NewServer(new(testserve.Echo))
	defer backEnd.Close()
	port, err := testhttpd.FreePort()
	require.NoError(t, err)
	idp, metadata, origin := testidp.New("idp.example.org"), filepath.Join(i.root, "idp.xml"), "http://"+testserve.Address(port)
	require.NoError(t, os.WriteFile(metadata, []byte(idp.Metadata()), 0o644))
	var site struct{ Include string }
	i.shibgo(&site, "init", "--serve", origin, metadata, "--upstream", backEnd.URL,
		"--dir", i.root+"/etc/shibgo", "--state-dir", i.root+"/state")
	assert.Equal(t, i.root+setting(t, i.read(filepath.Join(i.root, unitPath)), "EnvironmentFile"), site.Include)

	process, log := i.startUnit(i.read(site.Include))
	awaitLog := func(text string) {
		require.NoError(t, testsite.Await(text, func() bool { return !process.Alive() || strings.Contains(log(), text) }))
		require.Contains(t, log(), text)
	}
	awaitLog(" serves " + origin)
	require.NoError(t, process.Signal(syscall.SIGHUP))
	awaitLog("has been reloaded")

	browser := newBrowser()
	response, _ := i.body(browser.Get(origin + "/secure/page"))
	require.Equal(t, http.StatusFound, response.StatusCode)
	request, err := testidp.ReadURL(response.Header.Get("Location"))
	require.NoError(t, err)
	form, err := idp.Answer(request, testidp.Options{})
	require.NoError(t, err)
	_, body := i.body(browser.PostForm(form.Action, form.Fields))
	assert.Contains(t, body, `"Remote-User":["alice@example.org"]`)
	assert.NotRegexp(t, "ERROR|served as root", log())
}
