package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testsite"
)

const (
	// override is an application that inherits nothing of weight. Each has a metadata file of its own.
	override = `<ApplicationOverride id="app%[1]d" entityID="` + testsite.Origin + `/app%[1]d">
  <Sessions handlerURL="/app%[1]d/Shibboleth.sso" relayState="ss:mem" cookieProps="https" redirectLimit="exact">
    <SSO entityID="%[2]s">SAML2</SSO>
    <Logout>Local SAML2</Logout>
  </Sessions>
  <Errors supportContact="app%[1]d@example.org"/>
  <MetadataProvider type="XML" path="metadata%[1]d.xml"/>
  <AttributeExtractor type="XML" path="attribute-map.xml"/>
  <AttributeFilter type="XML" path="attribute-policy.xml"/>
  <CredentialResolver type="File" key="sp-key.pem" certificate="sp-cert.pem"/>
</ApplicationOverride>
`
	// heir is one that has only a name of its own.
	heir = `<ApplicationOverride id="app%[1]d" entityID="` + testsite.Origin + `/app%[1]d"/>` + "\n"

	overridePath = `<Path name="app%[1]d" applicationId="app%[1]d" authType="shibboleth" requireSession="true"/>`
)

// reload measures how long a graceful reload holds up a visitor, on a site with many applications.
func (r *rig) reload() (trials []trial, err error) {
	for _, name := range []string{r.rival(modShib), module} {
		server, err := r.startWithOverrides(name)
		if err != nil {
			return nil, err
		}
		cookies, _, err := r.logIn(ofHTTPD(server), 1, false)
		if err != nil {
			return nil, fmt.Errorf("%s: %w\n%s", name, err, server.Log())
		}
		request := testsite.Request{Target: testsite.Secure, Cookie: cookies[0]}
		trials = append(trials, trial{name, func() ([]figure, error) { return stalls(server, request) }})
	}
	return trials, nil
}

func (r *rig) startWithOverrides(name string) (*testhttpd.Server, error) {
	layout := r.site.Node(r.buildOf(name), r.mpm, "")
	r.addOverrides(layout.Files)
	if name == modShib {
		r.useModShib(&layout)
	}
	server, err := testhttpd.New(layout)
	if err != nil {
		return nil, err
	}
	r.servers = append(r.servers, server)
	if name == modShib {
		if _, err := r.startShibd(server); err != nil {
			return nil, err
		}
	}
	return server, server.Start()
}

// addOverrides also sends a path to each of them.
func (r *rig) addOverrides(files map[string]string) {
	var overrides, paths strings.Builder
	for n := range r.overrides {
		fmt.Fprintf(&paths, overridePath, n)
		if r.inherit {
			fmt.Fprintf(&overrides, heir, n)
			continue
		}
		fmt.Fprintf(&overrides, override, n, r.site.IdP.EntityID)
		files[fmt.Sprintf("metadata%d.xml", n)] = files["metadata.xml"]
	}
	head, rest, _ := strings.Cut(files["shibboleth2.xml"], "<Path ")
	_, rest, _ = strings.Cut(rest, "</Host>")
	middle, tail, _ := strings.Cut(rest, "</ApplicationDefaults>")
	files["shibboleth2.xml"] = head + paths.String() + "</Host>" +
		middle + overrides.String() + "</ApplicationDefaults>" + tail
}

// useModShib puts mod_shib in the place of the module, with the same files.
func (r *rig) useModShib(layout *testhttpd.Options) {
	library := filepath.Join(r.shibboleth, "usr/lib/apache2/modules/mod_shib.so")
	layout.Build = ""
	layout.Config = fmt.Sprintf("LoadModule mod_shib %q\n", library) +
		strings.Replace(layout.Config, "@DIR@/shibboleth2.xml", "@DIR@/shibboleth/shibboleth2.xml", 1)
	layout.Env = shibbolethEnv("@DIR@")

	files := map[string]string{"console.logger": shibdLogger}
	for name, content := range layout.Files {
		if filepath.Dir(name) == "." {
			name = "shibboleth/" + name
		}
		files[name] = strings.Replace(content, "</SPConfig>", shibdProviders, 1)
	}
	layout.Files = files
}
