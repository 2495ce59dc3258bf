package httpd

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/crosscheck"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/store/redis"
)

// crossCheck holds the parts of a site against each other and against httpd's directives.
// Prepare does so later, in crossCheckIndexed, so as to read the metadata only once.
func (k *checker) crossCheck(s *site) {
	switch k.mode {
	case DryRun:
		k.tell(k.facing(s).Check(nil, time.Now())...)
	case ConfigTest:
		k.add(k.facing(s).CheckApart()...)
	}
}

func (k *checker) crossCheckIndexed(s *site, indexes index.Env) {
	if s.Stale != nil { // its lines are not those of the file that the operator sees
		return
	}
	site := k.facing(s)
	if k.previous != nil { // requests are waiting, and what the metadata shows stops nothing
		k.tell(site.Check(nil, time.Now())...)
		s.Unchecked = site.Server
		return
	}
	idps := index.OpenOffline(s.Loaded.MetadataSources(), indexes)
	k.tell(site.Check(idps, time.Now())...)
}

// finishCrossChecks is the keeper's share of them after a reload.
func (s *snapshot) finishCrossChecks(indexes index.Env) {
	for _, site := range s.Sites {
		if site.Unchecked == nil {
			continue
		}
		idps := index.OpenOffline(site.Loaded.MetadataSources(), indexes)
		facing := crosscheck.Site{Config: site.Loaded, Server: site.Unchecked}
		for _, m := range facing.CheckMetadata(idps, time.Now()) {
			indexes.Log.Printf(m.Level, "%v", m)
		}
	}
}

// facing pairs a site with the directives of its own hosts. Those that it only inherits were
// written for the main server's XML.
func (k *checker) facing(s *site) crosscheck.Site {
	own := make(map[string]bool)
	for _, h := range k.hostsOf(s) {
		if h.main {
			own[""] = true
		} else {
			own[h.Source] = true
		}
	}
	lines := slices.DeleteFunc(k.all("line"), func(line Fact) bool { return !own[line.arg(3)] })
	server := Uses(s.Loaded, lines, k.readDisk)
	server.Workers = k.owner
	return crosscheck.Site{Config: s.Loaded, Server: server}
}

// Uses gathers the attributes and the IdPs that "line" facts name.
func Uses(c *config.Config, lines []Fact, read config.ReadFile) *crosscheck.Server {
	directives := readDirectiveLines(lines)
	applications := applicationsByScope(c, directives)
	server := new(crosscheck.Server)
	for _, d := range directives {
		application := applications[d.scope()]
		for _, m := range d.attributes(c, read) {
			server.Attributes = append(server.Attributes, crosscheck.Use{Mention: m, Application: application})
		}
		if config.IsTrue(d.setting(c, "stepUp")) {
			server.StepUps = append(server.StepUps, d.pos)
		}
		if d.setting(c, "authnContextClassRef") != "" {
			server.HasContexts = true
		}
		idp := d.setting(c, "entityID")
		if idp != "" {
			m := config.Mention{Pos: d.pos, By: "ShibRequestSetting", Name: idp}
			server.IdPs = append(server.IdPs, crosscheck.Use{Mention: m, Application: application})
		}
	}
	return server
}

// applicationsByScope knows the application only of a section that names it. What a section
// inherits depends on the request.
func applicationsByScope(c *config.Config, directives []directive) map[string]string {
	applications := make(map[string]string)
	for _, d := range directives {
		id := d.setting(c, "applicationId")
		if id != "" {
			applications[d.scope()] = id
		}
	}
	return applications
}

// setting returns the value that the line gives a content setting, or "".
func (d directive) setting(c *config.Config, name string) string {
	switch {
	case c.IgnoreNative:
		return ""
	case d.name == "shibapplicationid" && name == "applicationId":
		return d.args[0]
	case d.is("shibrequestsetting", name) && len(d.args) == 2:
		return d.args[1]
	}
	return ""
}

// attributes lists those that a Require line tests.
func (d directive) attributes(c *config.Config, read config.ReadFile) []config.Mention {
	if d.name != "require" {
		return nil
	}
	words := d.args
	if strings.EqualFold(words[0], "not") {
		words = words[1:]
	}
	if len(words) > 1 && words[0] == "shib-attr" {
		id := strings.Trim(words[1], "'")
		return []config.Mention{{Pos: d.pos, By: "Require shib-attr", Name: id}}
	}
	plugin := PluginPath(c, words)
	if plugin == "" {
		return nil
	}
	return config.PluginAsks(plugin, read)
}

// checkSecretsArePrivate looks at the secret, its folder, and the files that ShibStore names.
func (k *checker) checkSecretsArePrivate() {
	secret := k.SecretPath()
	k.tell(crosscheck.ServerSecret(diag.Pos{File: secret}, secret).Check(k.owner)...)
	folder := filepath.Dir(secret)
	info, err := os.Stat(folder)
	if err == nil && k.isHttpdUsers(info) {
		k.report(diag.Warning, folder, "chown root it, with mode 755",
			"httpd's user owns the secret's folder, and so can replace the secret")
	}
	if k.Store == "" {
		return
	}
	address, err := redis.ParseURL(k.Store, k.StateFiles.Replay, Terms)
	if err != nil {
		return // checkStateFiles has said so
	}
	for _, path := range address.SecretFiles() {
		k.tell(crosscheck.StoreSecret(diag.Pos{File: k.sourceOf("ShibStore")}, path).Check(k.owner)...)
	}
}
