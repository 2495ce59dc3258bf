//go:build fronts

package fronts

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

// A manual is a page of docs/, with a folder in the place of /etc.
type manual struct {
	*testing.T
	dir, text string
}

func openManual(t *testing.T, page string) manual {
	text, err := os.ReadFile("../../../docs/" + page)
	require.NoError(t, err)
	dir := t.TempDir()
	for _, folder := range []string{"nginx", "caddy", "haproxy", "traefik/dynamic", "lighttpd/conf-enabled"} {
		require.NoError(t, os.MkdirAll(filepath.Join(dir, folder), 0o755))
	}
	return manual{T: t, dir: dir, text: strings.ReplaceAll(string(text), "/etc/", dir+"/")}
}

func (m manual) blocks(language string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(m.text, -1) {
		blocks = append(blocks, match[1])
	}
	require.NotEmpty(m, blocks, language)
	return blocks
}

func (m manual) write(name, content string) {
	require.NoError(m, os.WriteFile(filepath.Join(m.dir, name), []byte(content), 0o600))
}

func (m manual) run(script string) {
	command := exec.Command("sh", "-ec", script)
	command.Dir = m.dir
	command.Env = append(os.Environ(), "PATH="+filepath.Dir(program(m.T))+":"+os.Getenv("PATH"),
		"HOME="+m.dir, "XDG_DATA_HOME="+m.dir, "XDG_CONFIG_HOME="+m.dir)
	out, err := command.CombinedOutput()
	require.NoError(m, err, "%s\n%s", script, out)
}

// serves runs a `shibgo serve` of the manual, as ourselves and on ports of loopback.
func (m manual) serves(line string) {
	words := strings.Fields(strings.ReplaceAll(line, "\\\n", ""))
	o := testserve.Options{Program: program(m.T), Config: words[2]}
	for i := 3; i < len(words); i += 2 {
		if !slices.Contains([]string{"--user", "--listen", "--check-listen", "--upstream"}, words[i]) {
			o.Flags = append(o.Flags, words[i], words[i+1])
		}
	}
	server, err := testserve.Run(o)
	require.NoError(m, err)
	defer server.Close()
	r := rig{T: m.T, Server: server}
	asked := testsite.Request{Target: "/reply", Headers: []string{
		"X-Forwarded-Method: GET", "X-Forwarded-Host: www.example.org", "X-Forwarded-Uri: /secure",
	}}
	assert.Contains(m, r.askAt(r.CheckPort, asked).Header.Get("Location"), site().IdP.URL)
}

func TestTheFirstSitesOfTheManual(t *testing.T) {
	m, key := openManual(t, "serve.md"), testidp.NewECKey()
	m.write("idp.xml", site().IdP.Metadata())
	scripts := m.blocks("sh")
	m.run(scripts[0])
	m.write("shibgo/tls-cert.pem", key.CertificatePEM())
	m.write("shibgo/tls-key.pem", key.PrivatePEM())
	m.write("haproxy/www.pem", key.CertificatePEM()+key.PrivatePEM())

	// nginx binds its ports even to test a configuration.
	server := strings.Replace(m.blocks("nginx")[0], "listen 443", "listen unix:"+m.dir+"/nginx.sock", 1)
	server = strings.Replace(server, "}", m.blocks("nginx")[1]+"}", 1)
	frame := testserve.Frames["nginx"].Files["nginx.conf"]
	frame = strings.Replace(frame, "variables_hash_bucket_size 256;", "", 1) // the manual must give it
	frame = strings.ReplaceAll(frame[:strings.Index(frame, "server {")], "@DIR@", m.dir)
	m.write("nginx.conf", frame+server+"}")
	m.write("Caddyfile", m.blocks("caddyfile")[0])
	m.write("haproxy.cfg", m.blocks("haproxy")[0])

	for _, upstream := range []string{"http://127.0.0.1:8080", "https://localhost:8443"} {
		for _, script := range scripts[1:] {
			if strings.HasPrefix(script, "shibgo serve") {
				m.serves(script)
				continue
			}
			script = strings.ReplaceAll(script, "http://127.0.0.1:8080", upstream)
			m.run(strings.ReplaceAll(script, "front haproxy ", "front haproxy --script "+m.dir+"/haproxy/shibgo.lua "))
		}
		m.run(`nginx -t -e stderr -c "$PWD/nginx.conf"`)
		m.run(`! nginx -t -e stderr -c "$PWD/nginx.conf" 2>&1 | grep -F '[warn]'`)
		m.run("caddy validate --adapter caddyfile --config Caddyfile")
		m.run("haproxy -c -f haproxy.cfg -f haproxy/shibgo.cfg")
	}
}

func TestTheLighttpdOfTheManual(t *testing.T) {
	m := openManual(t, "fastcgi.md")
	m.write("idp.xml", site().IdP.Metadata())
	m.run(`shibgo init --serve --dir "$PWD/shibgo" www.example.org idp.xml`)
	m.write("lighttpd.conf", `server.document-root = "/nonexistent"`+"\n"+`include "lighttpd/conf-enabled/*.conf"`)
	for _, script := range m.blocks("sh") {
		if strings.HasPrefix(script, "shibgo front") {
			m.run(script)
			m.run(`lighttpd -t -f "$PWD/lighttpd.conf"`)
		}
	}

	ownProgram := strings.ReplaceAll(m.blocks("lighttpd")[0], "/wiki/", "/secure/")
	r := start(t, withScripts, frontLines(ownProgram))
	assert.Equal(t, http.StatusFound, r.get(testsite.Secure, "").Status)
}
