package main

import (
	"fmt"
	"strconv"
	"strings"

	confd "mod_shibgo/conf.d"
	"mod_shibgo/internal/xmldoc"
)

const (
	mainFile  = "shibboleth2.xml"
	httpdFile = "shibgo-site.conf"
)

// files returns all of the site but its keys: the starter files, with the example's values replaced.
func (p *plan) files() ([]newFile, error) {
	files, err := p.copies()
	if err != nil {
		return nil, err
	}
	for _, f := range []struct {
		starter, name string
		changes       []string
	}{
		{mainFile, mainFile, p.xmlChanges()},
		{"attribute-map.xml", "attribute-map.xml", nil},
		{"attribute-policy.xml", "attribute-policy.xml", nil},
		{"example-site.conf", httpdFile, p.httpdChanges()},
	} {
		content, err := confd.Read(f.starter)
		if err != nil {
			return nil, err
		}
		// One pass, so that no value of the user's is taken for the example's.
		files = append(files, newFile{p.path(f.name), []byte(strings.NewReplacer(f.changes...).Replace(string(content))), publicMode})
	}
	return files, nil
}

// attr is an XML attribute after a space, or nothing for an empty value.
func attr(name, value string) string {
	if value == "" {
		return ""
	}
	return " " + name + `="` + xmldoc.EscapeAttr(value) + `"`
}

func (p *plan) xmlChanges() []string {
	changes := []string{
		attr("entityID", "https://sp.example.org/shibboleth"), attr("entityID", p.entityID),
		attr("homeURL", "https://sp.example.org/"), attr("homeURL", p.site.String()+"/"),
		attr("handlerURL", "/Shibboleth.sso"), attr("handlerURL", p.handlerPath()),
		attr("entityID", "https://idp.example.org/idp"), attr("entityID", p.idp),
		"<Errors/>", "<Errors" + attr("supportContact", p.support) + "/>",
		`<MetadataProvider type="XML" path="` + metadataFile + `"/>`, p.provider(),
	}
	if p.site.Origin.Scheme == "http" {
		changes = append(changes, `handlerSSL="true" cookieProps="https"`, `handlerSSL="false" cookieProps="http"`)
	}
	return changes
}

func (t *trust) provider() string {
	place, filters := attr("path", metadataFile), ""
	add := func(kind, rest string) { filters += "\n      <MetadataFilter" + attr("type", kind) + rest }
	if t.certificate != "" {
		add("Signature", attr("certificate", signerFile)+"/>")
	}
	if t.isRemote() {
		if place = attr("url", t.source); t.maxValidity > 0 {
			add("RequireValidUntil", attr("maxValidityInterval", strconv.FormatUint(uint64(t.maxValidity)*24*60*60, 10))+"/>")
		}
	}
	if t.idp != "" && t.others { // <SSO entityID> alone would still let the others log users in
		add("Include", "><Include>"+xmldoc.EscapeText(t.idp)+"</Include></MetadataFilter>")
	}
	if filters == "" {
		return `<MetadataProvider type="XML"` + place + "/>"
	}
	return `<MetadataProvider type="XML"` + place + ">" + filters + "\n    </MetadataProvider>"
}

func (p *plan) httpdChanges() []string {
	origin := p.site.Origin
	return []string{
		httpdWord("/etc/shibgo/" + mainFile), httpdWord(p.path(mainFile)),
		httpdWord(packagedStateDir), httpdWord(p.stateDir),
		"https://sp.example.org:443", fmt.Sprintf("%s://%s:%d", origin.Scheme, origin.Host, origin.Port),
		httpdWord("/secure"), httpdWord(p.protect),
		httpdWord("/Shibboleth.sso"), httpdWord(p.handlerPath()),
	}
}
