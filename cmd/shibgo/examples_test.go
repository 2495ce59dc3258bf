package main

import (
	"encoding/xml"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testidp"
)

// This file puts each XML example of the manual into a site, which must then pass `check --strict`.

// exampleSite has a comment at each place where an example can go, and what the examples take for granted.
const exampleSite = `<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
  <RequestMapper type="Native">
    <RequestMap>
      <Host name="www.example.org">
        <Path name="secure" requireSession="true"><!--path--></Path>
        <!--host-->
      </Host>
    </RequestMap>
  </RequestMapper>
  <ApplicationDefaults entityID="https://www.example.org/shibboleth" metadataAttributePrefix="Meta-">
    <Sessions cookieProps="https" redirectLimit="exact" exportLocation="/GetAssertion">
      <SSO entityID="https://idp.example.org/idp">SAML2</SSO>
      <!--sessions-->
    </Sessions>
    <MetadataProvider type="XML" path="idp-metadata.xml"/>
    <MetadataProvider type="XML" url="https://federation.example.org/all.xml">
      <MetadataFilter type="Signature" certificate="federation-signer.pem"/>
      <!--provider-->
    </MetadataProvider>
    <AttributeExtractor type="XML" path="attribute-map.xml"/>
    <AttributeFilter type="XML" path="attribute-policy.xml"/>
    <CredentialResolver type="File" key="sp-key.pem" certificate="sp-cert.pem"/>
    <!--application-->
  </ApplicationDefaults>
  <!--root-->
</SPConfig>`

// places lists the elements that may go in front of each comment. Those of the attribute files go before an end tag.
var places = map[string]string{
	"<!--root-->":     "RequestMapper InProcess SecurityPolicies",
	"<!--host-->":     "Path",
	"<!--path-->":     "AccessControl AccessControlProvider",
	"<!--sessions-->": "SSO Logout SessionInitiator LogoutInitiator Handler",
	"<!--provider-->": "MetadataFilter DiscoveryFilter TransportOption",
	"<!--application-->": `Sessions Errors Notify RelyingParty ApplicationOverride MetadataProvider
		CredentialResolver AttributeExtractor AttributeFilter AttributeResolver`,
	"</Attributes>":            "Attribute",
	"</AttributeFilterPolicy>": "AttributeRule",
}

var (
	// wholeFiles are the examples that replace a file, by their root elements.
	wholeFiles = map[string]string{
		"Attributes":                 "attribute-map.xml",
		"AttributeFilterPolicyGroup": "attribute-policy.xml",
	}
	// singleElements replace the one that the site has.
	singleElements = []string{"RequestMapper", "Sessions", "SSO"}
	// notConfiguration are the examples that show a message.
	notConfiguration = []string{"Assertion", "LogoutNotification", "Configuration", "Status"}
)

type element struct{ name, text string }

// elementsOf returns the outermost elements of an example, which must be well-formed.
func elementsOf(t *testing.T, example string) (elements []element) {
	decoder := xml.NewDecoder(strings.NewReader(example))
	for {
		begin := decoder.InputOffset()
		token, err := decoder.Token()
		if err == io.EOF {
			return elements
		}
		require.NoError(t, err)
		if start, is := token.(xml.StartElement); is {
			require.NoError(t, decoder.Skip())
			elements = append(elements, element{start.Name.Local, example[begin:decoder.InputOffset()]})
		}
	}
}

func placeOf(t *testing.T, e element) string {
	for place, names := range places {
		if slices.Contains(strings.Fields(names), e.name) {
			return place
		}
	}
	require.FailNow(t, "add the element to places, or to notConfiguration", e.name)
	return ""
}

// newExampleSite returns a folder with the site, and with the files that the examples name.
func newExampleSite(t *testing.T) string {
	dir := withKeys(t, t.TempDir())
	shibgo("init", "--dir", dir, "www.example.org", metadataOf(t, "idp.example.org")).exits(t, exitFine)
	write(t, dir, mainFile, exampleSite)
	write(t, dir, "partner-idp.xml", testidp.New("partner.example.org").Metadata())
	write(t, dir, "board.xml", `<AccessControl><Rule require="valid-user"/></AccessControl>`)
	write(t, dir, "missing.html", "An attribute is missing.")
	for _, name := range []string{"federation.pem", "federation-signer.pem", "federation-signer-next.pem"} {
		write(t, dir, name, testidp.NewECKey().CertificatePEM())
	}
	return dir
}

func putExample(t *testing.T, dir string, e element) {
	if name := wholeFiles[e.name]; name != "" {
		write(t, dir, name, e.text)
		return
	}
	if slices.Contains(singleElements, e.name) {
		old := regexp.MustCompile(`(?s)<` + e.name + ` .*</` + e.name + `>`).FindString(exampleSite)
		edit(t, filepath.Join(dir, mainFile), old, "")
	}
	place := placeOf(t, e)
	for _, name := range []string{mainFile, "attribute-map.xml", "attribute-policy.xml"} {
		if strings.Contains(read(t, dir, name), place) {
			edit(t, filepath.Join(dir, name), place, e.text+place)
			return
		}
	}
	require.FailNow(t, "an earlier element of the example has taken its place", e.name)
}

func checkExample(t *testing.T, example string) {
	elements := elementsOf(t, example)
	require.NotEmpty(t, elements)
	if slices.Contains(notConfiguration, elements[0].name) {
		return
	}
	dir := newExampleSite(t)
	for _, e := range elements {
		putExample(t, dir, e)
	}
	shibgo("check", "--strict", filepath.Join(dir, mainFile)).exits(t, exitFine)
}

func TestTheManualsXMLPassesCheck(t *testing.T) {
	pages, err := filepath.Glob("../../docs/*.md")
	require.NoError(t, err)
	require.NotEmpty(t, pages)
	for _, page := range pages {
		if filepath.Base(page) == "recipes.md" { // its own test follows it step by step
			continue
		}
		text := read(t, page)
		for _, at := range codeBlock.FindAllStringSubmatchIndex(text, -1) {
			language, code := text[at[2]:at[3]], text[at[4]:at[5]]
			if language == "xml" {
				line := 1 + strings.Count(text[:at[0]], "\n")
				t.Run(fmt.Sprintf("%s:%d", filepath.Base(page), line), func(t *testing.T) { checkExample(t, code) })
			}
		}
	}
}
