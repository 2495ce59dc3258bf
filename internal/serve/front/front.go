// Package front writes the configuration with which another web server asks `shibgo serve` about
// each request. Only the command links it, so it may use templates.
package front

import (
	"embed"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/serve/judge"
	"mod_shibgo/internal/serve/socket"
	"mod_shibgo/internal/serve/web"
)

// Kinds are the servers for which there is a configuration.
var Kinds = []string{"nginx", "caddy", "haproxy", Lighttpd, "traefik"}

//go:embed templates
var templates embed.FS

// HAProxyScript is the Lua file that HAProxy's configuration loads.
//
//go:embed shibgo.lua
var HAProxyScript string

// A Plan is what a front is to be set up for.
type Plan struct {
	Config              *config.Config
	Sites               judge.Sites
	Listen, CheckListen socket.Address
	FastCGIListen       socket.Address
	Upstream            socket.Upstream
	Script              string // where HAProxy or lighttpd finds its script
}

// A view is a Plan as the templates read it.
type view struct {
	Plan
	Headers    []string // ours
	Misleading []string
	digest     string
	// overwrites is false of nginx, which sets headers for some kinds of location only.
	overwrites bool
	// sparse is true of Traefik, which would pass on more empty headers than a back end takes.
	sparse bool
}

// Write returns the configuration of one of the Kinds.
func Write(kind string, p Plan) (string, error) {
	names := judge.NamesOf(p.Config)
	p.Listen, p.CheckListen = reachable(p.Listen), reachable(p.CheckListen)
	p.FastCGIListen = reachable(p.FastCGIListen)
	v := view{Plan: p, Headers: names.All, Misleading: judge.Misleading, digest: names.Digest}
	v.overwrites = kind == "caddy" || kind == "traefik"
	v.sparse = kind == "traefik"
	if err := v.check(kind); err != nil {
		return "", err
	}
	return fill(kind, v)
}

func fill(name string, data any) (string, error) {
	functions := template.FuncMap{"canonical": http.CanonicalHeaderKey, "variable": variable, "justAbove": justAbove}
	t, err := template.New(name+".tmpl").Funcs(functions).ParseFS(templates, "templates/"+name+".tmpl")
	if err != nil {
		return "", err
	}
	var text strings.Builder
	err = t.Execute(&text, data)
	return text.String(), err
}

// reachable turns an address that listens everywhere into one that can be connected to.
func reachable(a socket.Address) socket.Address {
	if a.Network != "tcp" {
		return a
	}
	host, port, _ := net.SplitHostPort(a.Name) // it has been parsed before
	if host == "" || net.ParseIP(host).IsUnspecified() {
		a.Name = net.JoinHostPort("127.0.0.1", port)
	}
	return a
}

// No word is quoted, so each must mean only itself in the syntax of every front.
var (
	plainHeader = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]*$`)
	plainWord   = regexp.MustCompile(`^[A-Za-z0-9_./:\[\]-]*$`)
)

func (v view) check(kind string) error {
	for _, name := range v.Headers {
		if kind != Lighttpd && !plainHeader.MatchString(name) { // whose files name none
			const fix = "give it an id of letters, digits, - and _"
			return diag.Faultf(fix, "%s cannot copy the attribute %q", kind, name)
		}
	}
	words := slices.Concat(v.HostNames(), v.HandlerPaths())
	words = append(words, v.Listen.Name, v.CheckListen.Name, v.FastCGIListen.Name, v.Upstream.Address.Name, v.Script)
	for _, word := range words {
		if !plainWord.MatchString(word) {
			return diag.Faultf("use only letters, digits and _ . / : -", "%q cannot be written for a front", word)
		}
	}
	hasSocket := v.Listen.IsUnix() || v.CheckListen.IsUnix() || v.Upstream.Address.IsUnix()
	if kind == "traefik" && hasSocket {
		return diag.Faultf("use ports of 127.0.0.1", "Traefik cannot connect to a Unix socket")
	}
	if kind == "nginx" && v.Upstream.Scheme == "h2c" {
		return diag.Faultf("use http://", "nginx does not speak HTTP/2 to a back end")
	}
	if kind == Lighttpd && (v.Upstream.Scheme == "h2c" || v.Upstream.Scheme == "https") {
		return diag.Faultf("use http:// or unix:PATH", "lighttpd speaks neither TLS nor HTTP/2 to a back end")
	}
	return nil
}

// HandOverTarget is the path and query of a question from a front that can hand a request over.
func (v view) HandOverTarget() string { return web.HandOverPath + "?" + v.query() }

// ReplyTarget is that for a front that cannot.
func (v view) ReplyTarget() string { return web.ReplyPath + "?" + v.query() }

// query leaves the colons and slashes of a site as they are, which a query allows.
func (v view) query() string {
	parameters := url.Values{web.HeadersParameter: {v.digest}}
	if v.overwrites {
		parameters.Set(web.OverwritesParameter, "1")
	}
	if v.sparse {
		parameters.Set(web.SparseParameter, "1")
	}
	for _, site := range v.Sites {
		parameters.Add(web.SiteParameter, site.String())
	}
	return strings.NewReplacer("%3A", ":", "%2F", "/").Replace(parameters.Encode())
}

// HostNames are those of the sites and their aliases.
func (v view) HostNames() (names []string) {
	for _, site := range v.Sites {
		names = append(names, site.Host)
		names = append(names, site.Aliases...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// HandlerPaths are those of all applications.
func (v view) HandlerPaths() (paths []string) {
	for _, app := range v.Config.Applications() {
		paths = append(paths, app.Sessions.HandlerPath)
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// HasUnderscore reports whether one of our own headers has that in its name.
func (v view) HasUnderscore() bool {
	return slices.ContainsFunc(v.Headers, func(name string) bool { return strings.Contains(name, "_") })
}

// UpstreamName is that in the back end's certificate.
func (v view) UpstreamName() string {
	host, _, _ := net.SplitHostPort(v.Upstream.Address.Name)
	return host
}

// NginxURL is an address as proxy_pass has it, to which a path can be added.
func (view) NginxURL(scheme string, a socket.Address) string {
	if a.IsUnix() {
		return fmt.Sprintf("%s://unix:%s:", scheme, a.Name)
	}
	return scheme + "://" + a.Name
}

// CaddyAddress is an address as reverse_proxy has it.
func (view) CaddyAddress(a socket.Address) string {
	if a.IsUnix() {
		return "unix/" + a.Name
	}
	return a.Name
}

// HAProxyAddress is an address as a server line and Lua have it.
func (view) HAProxyAddress(a socket.Address) string {
	if a.IsUnix() {
		return "unix@" + a.Name
	}
	return a.Name
}

// variable is a header's name as nginx spells it after $upstream_http_.
func variable(header string) string { return strings.ReplaceAll(strings.ToLower(header), "-", "_") }
