// Package config reads the three dialects of Shibboleth's configuration into one
// typed model, and reports with file and line all that it does not act on.
package config

import (
	"cmp"
	"crypto"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/shibmlp"
	"mod_shibgo/internal/terms"
	"mod_shibgo/mapper"
)

const noDaemon = "there is no shibd"

// Load reads the configuration at path. With noFiles it skips the files that this one refers
// to, and the result is good for checking only. It is nil if any message is an error.
func Load(path string, read ReadFile, noFiles bool) (*Config, []diag.Message) {
	return LoadFor(terms.Plain, path, read, noFiles)
}

// LoadFor is Load with advice in a server's words.
func LoadFor(server *terms.Terms, path string, read ReadFile, noFiles bool) (*Config, []diag.Message) {
	l := newLoader(server, path, read)
	l.NoFiles = noFiles
	return l.load(path)
}

// Reload is Load for a server that runs. It takes the parts that may change from reread, and all
// else from read, which gives the files as they were at the start.
func Reload(path string, read, reread ReadFile) (*Config, []diag.Message) {
	l := newLoader(terms.Plain, path, read)
	l.Reread = reread
	return l.load(path)
}

// Restore is Reload for files that have loaded before, and reread may be nil. It does not look for
// every fault again, and reads an override only when that is asked for.
func Restore(path string, read, reread ReadFile) (*Config, []diag.Message) {
	l := newLoader(terms.Plain, path, read)
	l.Reread, l.checked = reread, true
	return l.load(path)
}

// A loader reads the main file, and has the packages below this one read their parts of it.
type loader struct {
	*xmlconf.Loader
	version int  // the dialect: 1 for Shibboleth 1.3, else 2 or 3
	checked bool // the same files have loaded before

	keys         map[lockedFile]func() (crypto.Signer, error)
	certificates map[lockedFile]ownCertificate
	editedPages  map[string]*shibmlp.Template // by file name; nil for one that is missing or as shipped
}

func newLoader(server *terms.Terms, path string, read ReadFile) *loader {
	return &loader{
		Loader:       &xmlconf.Loader{Terms: server, Read: read, Dir: filepath.Dir(path)},
		keys:         make(map[lockedFile]func() (crypto.Signer, error)),
		certificates: make(map[lockedFile]ownCertificate),
		editedPages:  make(map[string]*shibmlp.Template),
	}
}

func (l *loader) finish() []diag.Message {
	if l.checked {
		return l.Messages
	}
	return l.FinishWith(differences)
}

func (l *loader) load(path string) (*Config, []diag.Message) {
	content, err := l.Read(path)
	if err != nil {
		fix := cmp.Or(diag.FixOf(err), "name the file with "+l.Terms.Config)
		l.Report(LevelOf(err), diag.Pos{File: path}, fix, "cannot read the configuration: %v", err)
		return nil, l.finish()
	}
	var c *Config
	if root := l.Root(path, content); root != nil && l.dialect(root) {
		c = l.config(root)
	}
	messages := l.finish()
	if diag.Failed(messages) {
		return nil, messages
	}
	return c, messages
}

func (l *loader) dialect(root *xmlconf.Node) bool {
	l.version = map[string]int{xmlconf.Namespace1: 1, xmlconf.Namespace2: 2, xmlconf.Namespace3: 3}[root.Space]
	if l.version == 0 || root.Name != "SPConfig" && root.Name != "ShibbolethTargetConfig" {
		root.Errorf(fmt.Sprintf("it should be <SPConfig xmlns=%q>", xmlconf.Namespace3),
			"this is not a Shibboleth SP configuration: its root is %s in the namespace %q", root, root.Space)
		root.Skip()
		return false
	}
	return true
}

func (l *loader) config(root *xmlconf.Node) *Config {
	c := &Config{Dir: l.Dir, Legacy: l.version == 1, ClockSkew: root.Seconds("clockSkew", 3*time.Minute)}
	if c.ClockSkew > 10*time.Minute {
		root.ReportAttr(diag.Warning, "clockSkew", "180 is usual", "a clockSkew of %v keeps expired assertions usable for as long", c.ClockSkew)
	}
	l.leftovers(c, root)
	local := root.Child("InProcess", "Local", "SHIRE")
	l.inProcess(c, local)
	l.applications(c, root, local)

	mapperNode := root.Child("RequestMapper")
	if mapperNode == nil {
		mapperNode = local.Child("RequestMapProvider", "RequestMapper")
	}
	l.requestMap(c, mapperNode)
	c.Parts = l.Parts
	c.MapChanges = mapperNode != nil && slices.ContainsFunc(c.Parts, func(p *Part) bool {
		return p.Pos == mapperNode.Pos && !p.Static
	})
	return c
}

// inProcess reads the web server's part: <InProcess>, or 1.3's <Local>.
func (l *loader) inProcess(c *Config, n *xmlconf.Node) {
	c.CheckSpoofing, c.SpoofKey, c.UnsetHeaderValue = n.Bool("checkSpoofing", true), n.Str("spoofKey"), n.Str("unsetHeaderValue")
	c.AuthTypes = append(n.List("extraAuthTypes"), "shibboleth")
	n.IgnoreAttrs(diag.Info, "we log to "+l.Terms.Log, "logger")
	n.IgnoreAttrs(diag.Info, "every fault is caught", "catchAll")
	l.extensions(n)

	isapi := n.Child("ISAPI")
	if implementation := n.Child("Implementation"); implementation != nil {
		isapi = implementation.Child("ISAPI")
		for _, other := range implementation.Children("NSAPI", "Java") {
			other.Ignore(diag.Info, "it is for another web server")
		}
	}
	isapi.IgnoreAttrs(diag.Info, "it is for IIS", "normalizeRequest", "safeHeaderNames", "useHeaders", "useVariables", "handlerPrefix")
	isapi.Child("Roles").Ignore(diag.Info, "it is for IIS")
	c.Sites = make(map[string]Site)
	for _, site := range isapi.Children("Site") {
		id := site.Required("id")
		if _, repeated := c.Sites[id]; repeated {
			site.Errorf("give each its own", "another <Site> has the id %q", id)
		}
		c.Sites[id] = l.site(site)
	}
}

func (l *loader) site(n *xmlconf.Node) Site {
	n.IgnoreAttrs(diag.Info, "it is for IIS", "useHeaders", "useVariables")
	site := Site{Site: mapper.Site{Name: strings.ToLower(n.Required("name")), Scheme: readScheme(n), Port: readPort(n, "port"), SSLPort: readPort(n, "sslport")}}
	for _, alias := range n.Children("Alias") {
		site.Aliases = append(site.Aliases, strings.ToLower(alias.Text()))
	}
	return site
}

func readScheme(n *xmlconf.Node) string {
	scheme := strings.ToLower(n.Str("scheme"))
	if scheme != "" && scheme != "http" && scheme != "https" {
		n.ReportAttr(diag.Error, "scheme", `write "http" or "https"`, "a web server serves no scheme %q", scheme)
	}
	return scheme
}

func readPort(n *xmlconf.Node, name string) int {
	port := n.Int(name, 0)
	if port > 65535 {
		n.ReportAttr(diag.Error, name, "", "%s=\"%d\" is not a port", name, port)
	}
	return port
}
