package main

import (
	"fmt"
	"strings"
	"time"

	"mod_shibgo/internal/testbed/testsite"
)

// The pages whose access rule changes, and the files that hold it.
const (
	mappedPath, mappedFile     = "/mapped/page", "mapped-rule.xml"     // the request map names it
	htaccessPath, htaccessFile = "/htaccess/page", "htaccess-rule.xml" // only a .htaccess file does
)

const xmlFile = "shibboleth2.xml"

// peerTimeout is how long the site waits for the IdP. For the application, it is always 30 seconds.
const peerTimeout = 5 * time.Second

const siteConfig = `<Location /staff>
AuthType shibboleth
ShibRequestSetting requireSession 1
Require shib-attr affiliation staff@example.org
AuthzSendForbiddenOnFailure On
</Location>
<Directory @DIR@/htdocs/htaccess>
AllowOverride AuthConfig
</Directory>
Header set ` + identityHeader + ` "expr=%{REMOTE_USER} %{reqenv:affiliation} %{reqenv:entitlement}" \
    "expr=-n '%{REMOTE_USER}%{reqenv:entitlement}'"
Header set ` + sessionHeader + ` "expr=%{reqenv:Shib-Session-ID}" env=Shib-Session-ID
`

const htaccess = `AuthType shibboleth
ShibRequestSetting requireSession 1
Require shib-plugin @DIR@/` + htaccessFile + `
AuthzSendForbiddenOnFailure On
`

// furnish adds the back channel and the changing access rules to the files of a plain site.
func (s *scenario) furnish(files map[string]string) {
	const mapped = `<Path name="mapped" authType="shibboleth" requireSession="true">
		<AccessControlProvider type="XML" path="` + mappedFile + `"/></Path>`
	files[xmlFile] = strings.NewReplacer(
		"</Host>", mapped+"</Host>",
		"<ApplicationDefaults ", fmt.Sprintf(`<ApplicationDefaults timeout="%.0f" `, peerTimeout.Seconds()),
		"</Sessions>", `<LogoutInitiator type="Admin" Location="/Logout/Admin"/></Sessions>
			<Notify Channel="back" Location="`+s.peer.application.url()+`/notify"/>`,
		"<AttributeFilter ", `<AttributeResolver type="Query" subjectMatch="true"/><AttributeFilter `,
	).Replace(files[xmlFile])
	files["metadata.xml"] = s.peer.idp.MetadataWithAuthority()
	files[mappedFile], files[htaccessFile] = forStaff.xml(), forStaff.xml()
	files["htdocs/htaccess/.htaccess"] = htaccess
	for _, path := range []string{testsite.Staff, mappedPath, htaccessPath} {
		files["htdocs"+path] = testsite.Page
	}
}
