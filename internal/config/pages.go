package config

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"mod_shibgo/internal/charset"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/page"
	"mod_shibgo/internal/shibmlp"
)

// shippedPages are fingerprints of the error and logout pages that came with Shibboleth 2.0 to 3.5.
const shippedPages = `126d1fe54b98 7a4a9f769023 acbddbf51e89 daf7b986134e e8fad1caafe6 0bd01453ea31 4d9744ee4632 b0a99da948b9
	ce1a560a0a8e 414fd59d17cd 44d1391e5896 80d2ececf660 987f50bc8fa7 e89f12be8cf1 37e39ccc77d5 7cc97f3d0149 cbd01c82eda8
	dcaf4ea0e56e 51c9953e1cc2 87ab8c647cf9 9e644024430f b11d0813cae6 422a0af7e0f5 93665f8aad9c`

// errorPages reads <Errors>, which may be nil.
func (l *loader) errorPages(n *xmlconf.Node) Errors {
	xmlconf.TolerateUnknown(n)
	e := Errors{
		Redirect: n.Str("redirectErrors"), ExternalParameters: n.Bool("externalParameters", false),
		Pages: make(map[string]*shibmlp.Template), Values: make(map[string]string),
	}
	for _, file := range []string{"sessionError", "metadataError", "accessError", "sslError", "localLogout", "globalLogout", "partialLogout"} {
		name := strings.TrimSuffix(file, "Error")
		if n.Has(name) {
			e.Pages[name] = l.page(n, name)
		} else {
			e.Pages[name] = l.editedPage(file + ".html")
		}
	}
	if !n.Has("session") && n.Has("shire") {
		e.Pages["session"] = l.page(n, "shire")
	}
	n.IgnoreAttrs(diag.Info, "attributes come with the login, so there is no later error to show", "rm")
	if n != nil {
		for _, a := range n.Attrs { // pages may show any attribute
			e.Values[a.Name], a.Used = a.Value, true
		}
	}
	checkLook(n, e.Values)
	return e
}

// checkLook reports a logo or a style sheet that the built-in pages will leave out.
func checkLook(n *xmlconf.Node, values map[string]string) {
	for _, name := range []string{"logoLocation", "styleSheet"} {
		address := values[name]
		if address != "" && !page.CanLoad(address) {
			n.ReportAttr(diag.Warning, name, "write a path, or an http(s) URL with a host name",
				"the built-in pages leave out the %s %.200q", name, address)
		}
	}
}

// page reads the template that an attribute names. Our own page stands in for one that cannot be used.
func (l *loader) page(n *xmlconf.Node, attribute string) *shibmlp.Template {
	name := n.Str(attribute)
	if name == "" || l.NoFiles {
		return nil
	}
	template, err := ReadPage(l.Path(name), l.Read)
	if err != nil {
		n.ReportAttr(diag.Warning, attribute, "", "the built-in page is shown in place of %s: %v", name, err)
	}
	return template
}

// editedPage is a template that mod_shib would use without being told, if the site has changed it.
func (l *loader) editedPage(name string) *shibmlp.Template {
	template, known := l.editedPages[name]
	if !known {
		template = l.readEditedPage(name)
		l.editedPages[name] = template
	}
	return template
}

func (l *loader) readEditedPage(name string) *shibmlp.Template {
	if l.NoFiles {
		return nil
	}
	content, err := l.Read(l.Path(name))
	if err != nil || isShipped(content) {
		return nil
	}
	template, err := ReadPage(l.Path(name), l.Read)
	if err != nil {
		l.Report(diag.Warning, diag.Pos{File: l.Path(name)}, "", "the built-in page is shown in place of this one: %v", err)
	}
	return template
}

// isShipped disregards white space.
func isShipped(page []byte) bool {
	digest := sha256.New()
	for word := range bytes.FieldsSeq(page) {
		digest.Write(word)
	}
	return strings.Contains(shippedPages, hex.EncodeToString(digest.Sum(nil)[:6]))
}

// ReadPage reads a site's own page template.
func ReadPage(path string, read ReadFile) (*shibmlp.Template, error) {
	content, err := read(path)
	if err == nil {
		content, err = charset.Decode(content)
	}
	if err != nil {
		return nil, err
	}
	return shibmlp.Parse(string(content))
}
