package server

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/sp"
	"mod_shibgo/mapper"
)

// Fact is a directive from httpd's configuration, with its file and line. Two are no directives:
//
//	httpd   ServerRoot, the default ShibStateDir, the user id and the group id
//	server  UseCanonicalName ("on" or "off"), ShibSiteId, ServerName, then each ServerAlias
type Fact struct {
	Name, Source string
	Args         []string
}

// usualFolder is where mod_shib looks for its configuration.
const usualFolder = "/etc/shibboleth"

func (k *checker) all(name string) (found []Fact) {
	for _, fact := range k.facts {
		if fact.Name == name {
			found = append(found, fact)
		}
	}
	return found
}

// value is the argument of a directive that is for the whole server. As with mod_shib, the last one counts.
func (k *checker) value(name string) string {
	found := k.all(name)
	if len(found) == 0 {
		return ""
	}
	last := found[len(found)-1]
	for _, earlier := range found {
		if earlier.Args[0] != last.Args[0] {
			k.report(diag.Warning, earlier.Source, "keep one", "%s is for the whole server, and the one at %s replaces this one", name, last.Source)
		}
	}
	return last.Args[0]
}

func (k *checker) sourceOf(name string) (source string) {
	for _, fact := range k.all(name) {
		source = fact.Source
	}
	return source
}

func (k *checker) readDirectives() {
	httpd := k.all("httpd")[0].Args
	path := func(name string) string {
		if name == "" || filepath.IsAbs(name) {
			return name
		}
		return filepath.Join(httpd[0], name)
	}
	name := cmp.Or(k.value("ShibConfig"), os.Getenv("SHIBSP_CONFIG"), filepath.Join(usualFolder, "shibboleth2.xml"))
	if k.Config = path(name); !exists(k.Config) && !filepath.IsAbs(name) && exists(filepath.Join(usualFolder, name)) {
		k.Config = filepath.Join(usualFolder, name)
	}
	k.State = State{Dir: path(cmp.Or(k.value("ShibStateDir"), httpd[1])), Store: k.value("ShibStore"), SecretFile: path(k.value("ShibSecretFile"))}
	if size := k.value("ShibStoreSize"); size != "" {
		if k.StoreSize = parseSize(size); k.StoreSize < 1<<20 {
			k.report(diag.Error, k.sourceOf("ShibStoreSize"), "write a size from 1M up, such as 512M or 8G", "ShibStoreSize %s cannot be used", size)
		}
	}
	if os.Geteuid() == 0 {
		k.owner = new(metadata.Owner)
		k.owner.UID, _ = strconv.Atoi(httpd[2]) // the shim has written both numbers
		k.owner.GID, _ = strconv.Atoi(httpd[3])
	}
	for _, name := range []string{"ShibPrefix", "ShibCatalogs", "ShibSchemaDir", "ShibGSSKey"} {
		for _, fact := range k.all(name) {
			k.report(diag.Info, fact.Source, "", "%s is ignored: it has no meaning without Shibboleth's libraries", name)
		}
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// parseSize returns 0 for what is no size.
func parseSize(text string) int64 {
	text = strings.TrimSuffix(strings.ToUpper(text), "B")
	digits := strings.TrimRight(text, "KMGT")
	shift, known := map[string]int{"": 0, "K": 10, "M": 20, "G": 30, "T": 40}[text[len(digits):]]
	size, err := strconv.ParseInt(digits, 10, 46-shift)
	if err != nil || !known {
		return 0
	}
	return size << shift
}

// checkSettings judges the directives that refer to the XML or that Go carries out.
func (k *checker) checkSettings(c *config.Config) {
	for _, fact := range slices.Concat(k.all("ShibRequestSetting"), k.all("ShibRequestUnset")) {
		setting := mapper.Setting{Name: fact.Args[0], Unset: len(fact.Args) == 1, Value: strings.Join(fact.Args[1:], "")}
		if m := c.CheckSetting(setting); m != nil {
			k.report(m.Level, fact.Source, m.Fix, "%s", m.Text)
		} else if c.IgnoreNative {
			k.report(diag.Warning, fact.Source, `give the RequestMapper type="Native"`, `%s is ignored here, as by mod_shib, since the RequestMapper has type="XML"`, setting.Name)
		}
	}
	for _, fact := range k.all("Require") {
		_, messages := sp.ParseRequire(c, fact.Args, config.ReadDisk)
		for _, m := range messages {
			if fact.Args[0] == "user" { // the line may be meant for another module's users, and be right for httpd
				m.Level = min(m.Level, diag.Warning)
			}
			k.report(m.Level, fact.Source, "", "%v", m)
		}
	}
	for _, fact := range k.all("ShibSiteId") {
		if _, defined := c.Sites[fact.Args[0]]; !defined {
			k.report(diag.Error, fact.Source, "add it to <ISAPI> in "+k.Config, "no <Site> has the id %q", fact.Args[0])
		}
	}
}
