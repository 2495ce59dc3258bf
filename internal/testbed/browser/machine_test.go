package browser_test

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testhttpd"
)

// A machine is a Debian host in a folder, with our .deb, apache2 and simplesamlphp unpacked and not
// installed. It takes the manual's commands as they are written, and moves their paths and ports.
type machine struct {
	*testhttpd.Server
	t       *testing.T
	idpPort string
}

func newMachine(t *testing.T) *machine {
	debs := filepath.SplitList(os.Getenv("SHIBGO_DEBS"))
	if len(debs) == 0 {
		t.Skip("`make test-manual` names the packages in SHIBGO_DEBS")
	}
	server, err := testhttpd.New(testhttpd.Options{TLS: true, Env: []string{
		"APACHE_CONFDIR=@DIR@/etc/apache2", "APACHE_STATE_DIRECTORY=@DIR@/var/lib/apache2",
		"APACHE_RUN_DIR=@DIR@", "APACHE_LOG_DIR=@DIR@", "APACHE_PID_FILE=@DIR@/httpd.pid",
		"APACHE_RUN_USER=www-data", "APACHE_RUN_GROUP=www-data",
		"PATH=@DIR@/stand-ins:@DIR@/usr/sbin:" + os.Getenv("PATH"), "MACHINE=@DIR@", "HOME=@DIR@/home",
	}})
	require.NoError(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("httpd logged:\n%s", server.Log())
		}
		assert.NoError(t, server.Close())
	})
	m := &machine{Server: server, t: t}
	require.NoError(t, os.CopyFS(m.Dir, os.DirFS("testdata/machine")))
	require.NoError(t, os.Mkdir(m.Path("home"), 0o755))
	m.unpack(debs)
	m.startHTTPD()
	m.startPHP()
	return m
}

// unpack does what dpkg would, short of running the packages' scripts.
func (m *machine) unpack(debs []string) {
	for _, deb := range debs {
		m.succeed(exec.Command("dpkg-deb", "-x", deb, m.Dir))
	}
	m.succeed(exec.Command("cp", "-R", built("apache2/etc"), built("simplesamlphp/etc"), m.Dir))
	m.succeed(exec.Command("cp", "-R", built("apache2/usr/sbin"), built("apache2/usr/share"), m.Path("usr")))
	for _, name := range []string{
		"etc/apache2/apache2.conf", "etc/apache2/mods-available/shibgo.conf",
		"etc/simplesamlphp/config.php", "var/lib/simplesamlphp/secrets.inc.php",
	} {
		m.write(name, m.read(name))
	}
	const load = "etc/apache2/mods-available/shibgo.load"
	m.write(load, strings.Replace(m.read(load), " /usr/", " @DIR@/usr/", 1))
	const tls = "etc/apache2/mods-available/ssl.conf"
	m.write(tls, strings.Replace(m.read(tls), "exec:/usr/", "exec:@DIR@/usr/", 1))
}

// startHTTPD starts Debian's stock configuration with TLS, and without our module.
func (m *machine) startHTTPD() {
	m.write("httpd.conf", "ServerRoot /etc/apache2\nServerName localhost\nInclude apache2.conf\n")
	m.write("etc/apache2/envvars", "")
	m.write("etc/apache2/ports.conf", "Listen 127.0.0.1:@PORT@\nListen 127.0.0.1:@TLS_PORT@ https\n")
	m.run("a2enmod -q mpm_event authz_host auth_basic access_compat authn_file authz_user alias dir " +
		"autoindex env mime negotiation setenvif filter deflate status reqtimeout ssl include")
	require.NoError(m.t, m.Start())
}

// Whatever curl is asked for, it reaches only this machine. Without the quotes it drops the first colons.
const curlSettings = `insecure
silent
show-error
noproxy = "*"
connect-to = "idp.example.org:443:127.0.0.1:%s"
connect-to = "::127.0.0.1:@TLS_PORT@"
`

// startPHP serves SimpleSAMLphp where Debian's Alias puts it.
func (m *machine) startPHP() {
	www, err := filepath.Abs(built("simplesamlphp/usr/share/simplesamlphp/www"))
	require.NoError(m.t, err)
	require.NoError(m.t, os.Symlink(www, m.Path("htdocs/simplesamlphp")))
	port, err := testhttpd.FreePort()
	require.NoError(m.t, err)
	address := "127.0.0.1:" + strconv.Itoa(port)
	front, err := url.Parse(terminateTLS(m.t, address))
	require.NoError(m.t, err)
	m.idpPort = front.Port()
	m.write("home/.curlrc", fmt.Sprintf(curlSettings, m.idpPort))

	php := exec.CommandContext(m.t.Context(), "php", "-S", address, "-t", m.Path("htdocs"),
		"-d", "display_errors=0", "-d", "opcache.enable=0",
		"-d", "session.save_path="+m.Path("var/lib/simplesamlphp"),
		"-d", "auto_prepend_file="+m.Path("stand-ins/tls.php"))
	php.Env = append(os.Environ(), "SIMPLESAMLPHP_CONFIG_DIR="+m.Path("etc/simplesamlphp"))
	output := runUntilCleanup(m.t, php)
	started := eventually(func() bool { return strings.Contains(output(), ") started") })
	require.True(m.t, started, "php does not start")
}

// newTab opens a browser that finds the manual's hosts on this machine, at their usual ports.
func (m *machine) newTab() *tab {
	rules := fmt.Sprintf("MAP idp.example.org:443 127.0.0.1:%s, MAP *.example.org:443 127.0.0.1:%d, "+
		"MAP *.example.org:80 127.0.0.1:%d, MAP * ~NOTFOUND", m.idpPort, m.TLSPort, m.Port)
	options := append(chromiumOptions(), chromedp.Flag("host-resolver-rules", rules))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	m.t.Cleanup(release)
	chromium, quit := chromedp.NewContext(allocator)
	m.t.Cleanup(quit)
	require.NoError(m.t, chromedp.Do(chromium))
	return newTabIn(m.t, chromium)
}

var systemPath = regexp.MustCompile(`(^|[\s'"=])(/etc/|/var/)`)

// moved returns a command or a file's text with this machine's paths and ports.
func (m *machine) moved(text string) string {
	text = systemPath.ReplaceAllString(text, "${1}"+m.Dir+"${2}")
	return strings.NewReplacer(
		"*:443", "*:"+strconv.Itoa(m.TLSPort),
		"*:80", "*:"+strconv.Itoa(m.Port),
		"chgrp www-data", "chgrp "+strconv.Itoa(os.Getegid()), // PHP runs as the test does
	).Replace(text)
}

func (m *machine) read(name string) string {
	content, err := os.ReadFile(m.Path(name))
	require.NoError(m.t, err)
	return string(content)
}

func (m *machine) write(name, content string) {
	require.NoError(m.t, m.WriteFile(name, m.moved(content)))
}

// These have no stand-in, and would act on the real system.
var systemCommand = regexp.MustCompile(`\b(apt|apt-get|dpkg|dnf|systemctl|service|apache2ctl) `)

// run gives commands to a shell in the operator's home folder.
func (m *machine) run(commands string) string {
	m.t.Helper()
	require.NotRegexp(m.t, systemCommand, commands)
	shell := exec.CommandContext(m.t.Context(), "sh", "-ec", m.moved(commands))
	shell.Dir, shell.Env = m.Path("home"), m.Environ()
	out := m.succeed(shell)
	m.t.Logf("$ %s\n%s", commands, out)
	return out
}

// restartBy runs commands that restart httpd, and waits until it has.
func (m *machine) restartBy(commands string) {
	m.t.Helper()
	starts := func() int { return strings.Count(m.Log(), "resuming normal operations") }
	before := starts()
	m.run(commands)
	require.True(m.t, eventually(func() bool { return starts() > before }), "httpd did not restart")
}

func (m *machine) succeed(command *exec.Cmd) string {
	m.t.Helper()
	out, err := command.CombinedOutput()
	require.NoError(m.t, err, "%s\n%s", command, out)
	return string(out)
}
