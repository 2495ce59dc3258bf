package main

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mod_shibgo/internal/serve/front"
	"mod_shibgo/internal/serve/socket"
)

const (
	// serveFile has the flags of `shibgo serve`, as the systemd unit reads them from unitDir.
	serveFile = "serve.env"
	unitDir   = "/etc/shibgo"
	// unitUser is made by the package, and the unit serves as it.
	unitUser = "shibgo"

	usualUpstream = "http://127.0.0.1:8080"
	tlsCertFile   = "tls-cert.pem"
	tlsKeyFile    = "tls-key.pem"
)

// A service is the part of a plan that is for `shibgo serve`.
type service struct {
	serve    bool
	front    string // or "" for the proxy
	upstream socket.Upstream
}

// plainWord means only itself to systemd and to a shell.
var plainWord = regexp.MustCompile(`^[A-Za-z0-9_./:@+\[\]-]+$`)

func (p *plan) completeService() error {
	switch {
	case !p.serve && (p.front != "" || p.upstream.IsSet()):
		return usagef("--front and --upstream go with --serve")
	case !p.serve:
		return nil
	case p.front != "" && !slices.Contains(front.Kinds, p.front):
		return usagef("--front takes one of %s", strings.Join(front.Kinds, ", "))
	}
	if !p.upstream.IsSet() && p.front != front.Lighttpd {
		if err := p.upstream.Set(usualUpstream); err != nil {
			return err
		}
	}
	for _, word := range slices.Concat([]string{p.dir}, p.serveFlags(), p.upstreamFlag()) {
		if !plainWord.MatchString(word) {
			return usagef("%q cannot be written for systemd; use only letters, digits and _ . / : -", word)
		}
	}
	return nil
}

// frontAddresses are the flags that serve and front share.
func (p *plan) frontAddresses() []string {
	if p.front == front.Lighttpd {
		return []string{"--fastcgi-listen", "127.0.0.1:8492"}
	}
	return []string{"--listen", "127.0.0.1:8490", "--check-listen", "127.0.0.1:8491"}
}

func (p *plan) upstreamFlag() []string {
	if !p.upstream.IsSet() {
		return nil
	}
	return []string{"--upstream", p.upstream.String()}
}

func (p *plan) needsCertificate() bool { return p.front == "" && p.site.Origin.Scheme == "https" }

func (p *plan) serveFlags() []string {
	flags := []string{"--state-dir", p.stateDir}
	if p.front != "" {
		return slices.Concat(flags, p.frontAddresses(), []string{"--trusted-proxy", "127.0.0.1"})
	}
	flags = append(flags, "--listen", p.proxyAddress())
	if p.needsCertificate() {
		flags = append(flags, "--tls-cert", p.path(tlsCertFile), "--tls-key", p.path(tlsKeyFile))
	}
	return append(flags, p.upstreamFlag()...)
}

// proxyAddress is on every interface, unless the site is known by an address.
func (p *plan) proxyAddress() string {
	host := strings.Trim(p.site.Origin.Host, "[]")
	if net.ParseIP(host) == nil {
		host = ""
	}
	return net.JoinHostPort(host, strconv.Itoa(p.site.Origin.Port))
}

func (p *plan) serviceFile() newFile {
	text := fmt.Sprintf(`# shibgo.service runs: shibgo serve --user %s $SHIBGO_FLAGS $SHIBGO_CONFIG
# After a change, restart it. The site's name is in the XML.
SHIBGO_CONFIG=%s
SHIBGO_FLAGS="%s"
`, unitUser, p.path(mainFile), strings.Join(p.serveFlags(), " "))
	return newFile{p.path(serveFile), []byte(text), publicMode}
}

// serviceChanges name the site in the starter's XML, and take httpd out of its comments.
func (p *plan) serviceChanges() []string {
	origin := p.site.Origin
	port := strconv.Itoa(origin.Port) // for either scheme by which a request may come
	site := attr("name", origin.Host) + attr("scheme", origin.Scheme) + attr("port", port) + attr("sslport", port)
	return []string{
		"and reload httpd.", "and reload shibgo.",
		`<!-- What needs a login in every virtual host of this name, so also in the one for plain http.
       The site's httpd file protects the same path: change both together. -->`,
		`<!-- The address that browsers use. An <Alias> in the <Site> gives it another name. -->
  <InProcess>
    <ISAPI>
      <Site id="1"` + site + `/>
    </ISAPI>
  </InProcess>

  <!-- What needs a login. Every other page is open to all. -->`,
		"until you set up mod_remoteip", "unless shibgo trusts the proxy",
	}
}

// serviceSteps lead from the files to a server that runs.
func (p *plan) serviceSteps() (steps []advice) {
	if p.needsCertificate() {
		steps = append(steps, advice{
			"Put the site's certificate chain and its key for TLS into these files.",
			p.path(tlsCertFile) + " " + p.path(tlsKeyFile),
		})
	}
	start := advice{"Start the service.", "systemctl enable --now shibgo"}
	if p.dir != unitDir {
		start.Text = fmt.Sprintf("Start the server as root. The package's service does that if %s is a link to %s.",
			filepath.Join(unitDir, serveFile), p.path(serveFile))
		flags := append([]string{"--user", unitUser}, p.serveFlags()...)
		start.Example = commandLine("shibgo serve", p.path(mainFile), flags)
	}
	if p.front == "" {
		return append(steps, start)
	}
	return append(steps, start, advice{
		fmt.Sprintf("Put what this prints into the configuration of %s, and reload that.", p.front),
		commandLine("shibgo front "+p.front, p.path(mainFile), append(p.frontAddresses(), p.upstreamFlag()...)),
	})
}

func commandLine(command, file string, flags []string) string {
	words := []string{command, shellWord(file)}
	for _, flag := range flags {
		words = append(words, shellWord(flag))
	}
	return strings.Join(words, " ")
}

func (p *plan) usualStateDir() string {
	if p.serve {
		return cmp.Or(p.stateDir, serveStateDir)
	}
	return cmp.Or(p.stateDir, packagedStateDir)
}
