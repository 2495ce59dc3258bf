package config

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config/attributexml"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/xmldoc"
)

func assertingIdP() *metadata.Entity {
	return &metadata.Entity{
		ID: "idp", Groups: []string{"inner", "outer"}, RegistrationAuthority: "fed",
		Scopes:       []metadata.Scope{{Value: "a.org"}, {Value: "(", Regexp: true}},
		Attributes:   []metadata.Attribute{{Name: "tag", NameFormat: saml.NameFormatURI, Values: []string{"gold", " padded "}}},
		Organization: metadata.Organization{URLs: metadata.Texts{{Value: "https://a.org/"}}},
		Contacts:     []metadata.Contact{{Type: "technical", GivenName: "T"}, {Type: "support", GivenName: "Sue", Emails: []string{"mailto:s@a.org"}}},
		Roles: []*metadata.Role{
			{Protocols: metadata.SAML1, Scopes: []metadata.Scope{{Value: "old.org"}}},
			{Protocols: metadata.SAML2, Scopes: []metadata.Scope{{Value: `^.+\.b\.org$`, Regexp: true}}, ErrorURL: "https://a.org/help", UI: metadata.UIInfo{
				DisplayNames: metadata.Texts{{Value: "School", Lang: "en"}, {Value: "Schule", Lang: "de"}},
				Logos:        []metadata.Logo{{URL: "big", Width: 90, Height: 90}, {URL: "en", Lang: "en", Width: 16, Height: 16}, {URL: "de", Lang: "de", Width: 20, Height: 20}},
			}},
		},
	}
}

// sent makes an attribute from its values: text, or a whole <v> element that stands for AttributeValue.
func sent(name string, values ...string) saml.Attribute {
	a := saml.Attribute{Name: name, NameFormat: saml.NameFormatURI}
	for _, text := range values {
		v := saml.AttributeValue{Text: text}
		if e, err := xmldoc.Parse([]byte(text), xmldoc.MessageLimits()); err == nil {
			v = saml.AttributeValue{Text: e.Text(), Element: e, Scope: e.Attr("Scope"), Lang: e.Attr("lang"), Nil: e.Attr("nil") != ""}
			if id := e.Child("", "NameID"); id != nil {
				v.NameID = &saml.NameID{Value: id.Text(), NameQualifier: id.Attr("q"), SPNameQualifier: id.Attr("sp")}
			}
		}
		a.Values = append(a.Values, v)
	}
	return a
}

func loginWith(attributes ...saml.Attribute) attribute.Login {
	return attribute.Login{
		Protocol: saml.ProtocolSAML2, Issuer: assertingIdP(), Requester: "sp", Languages: []string{"de-CH"},
		ContextClass: "urn:mfa", Attributes: attributes,
	}
}

// pipelineOf returns the pipeline of an application with these children, and its warnings and errors.
func pipelineOf(t testing.TB, children string) (*attribute.Pipeline, string) {
	l, app := fragment(t, `<App xmlns:xsi="`+nsXSI+`" metadataAttributePrefix="M-">`+children+`</App>`, nil)
	return readPipeline(app, nil), atLeast(diag.Warning, l.finish())
}

func cleanPipeline(t testing.TB, children string) *attribute.Pipeline {
	p, messages := pipelineOf(t, children)
	require.Empty(t, messages, children)
	return p
}

func inlineMap(entries string) string {
	return `<AttributeExtractor type="XML"><Attributes>` + entries + `</Attributes></AttributeExtractor>`
}

// exportedBy returns the variables as "a=1;2 b=3", and the notes.
func exportedBy(p *attribute.Pipeline, login attribute.Login) (variables, notes string) {
	attributes, messages := p.Run(login)
	var pairs []string
	for _, pair := range (attribute.Export{}).AppendPairs(nil, attributes) {
		pairs = append(pairs, pair.Name+"="+pair.Value)
	}
	return strings.Join(pairs, " "), atLeast(diag.Info, messages)
}

func TestAttributeDecoders(t *testing.T) {
	const nameID = `<v><NameID q="other">n</NameID></v>`
	const home = `<v kind="home" xmlns:p="urn:p"><p:City>Ur</p:City><Line>1</Line><Line n="two">2</Line></v>`
	for _, c := range []struct {
		decoder    string
		values     []string
		want, note string
	}{
		{`"StringAttributeDecoder"/>`, []string{" x ", "", `<v nil="1">y</v>`, "x"}, "a= x ;x", ""},
		{`"StringAttributeDecoder"/>`, []string{nameID, home}, "", "holds XML elements"},
		{`"StringAttributeDecoder" internal="true"/>`, []string{"x"}, "", ""},
		{`"StringAttributeDecoder" langAware="true"/>`, []string{`<v lang="en">yes</v>`, `<v lang="de">ja</v>`}, "a=ja", ""},
		{`"StringAttributeDecoder" hashAlg="SHA1"/>`, []string{"abc"}, "a=a9993e364706816aba3e25717850c26c9cd0d89d", ""},
		{`"ScopedAttributeDecoder"/>`, []string{"x@s", `<v Scope="t">y</v>`, "bare", "z@", "@s"}, "a=x@s;y@t", "lacks a scope"},
		{`"ScopedAttributeDecoder" scopeDelimiter="#"/>`, []string{"x#s", "y@s", `<v Scope="t">z</v>`}, "a=x#s;z#t", "lacks a scope"},
		{`"NameIDAttributeDecoder"/>`, []string{nameID, "text"}, "a=n!!other!!", "not a NameID"},
		{`"NameIDAttributeDecoder" defaultQualifiers="true" formatter="$NameQualifier.$SPNameQualifier-$Name$Odd"/>`, []string{nameID}, "a=other.sp-nOdd", ""},
		{`"NameIDAttributeDecoder" defaultQualifiers="true"/>`, []string{"<v><NameID/></v>"}, "", "it is empty"},
		{`"NameIDAttributeDecoder" formatter="ab$Name" hashAlg="md5"/>`, []string{"<v><NameID>c</NameID></v>"}, "a=900150983cd24fb0d6963f7d28e17f72", ""},
		{`"NameIDFromScopedAttributeDecoder" defaultQualifiers="true" format="f" formatter="$NameQualifier!$Name!$Format"/>`, []string{"x@s", "y"}, "a=idp!x!f;idp!y!f", ""},
		{`"Base64AttributeDecoder"/>`, []string{"aGVs\n bG8=", "*"}, "a=hello", "not base64"},
		{`"Base64AttributeDecoder"/>`, []string{"YQBi"}, "", "NUL"},
		{`"XMLAttributeDecoder"/>`, []string{"<v><b>&lt;</b></v>"}, "a=" + base64.StdEncoding.EncodeToString([]byte("<v><b>&lt;</b></v>")), ""},
		{`"DOMAttributeDecoder" formatter="$kind: $Line.[1] $Line.[1].n $town"><Mapping xmlns:q="urn:p" from="q:City" to="town"/></AttributeDecoder>`, []string{home}, "a=home: 2 two Ur", ""},
	} {
		p := cleanPipeline(t, inlineMap(`<Attribute name="n" id="a"><AttributeDecoder xsi:type=`+c.decoder+`</Attribute>`)+permitAll)
		got, notes := exportedBy(p, loginWith(sent("n", c.values...)))
		assert.Equal(t, c.want, got, c.decoder)
		assert.Contains(t, notes, c.note, c.decoder)
		assert.Equal(t, c.note == "", notes == "", notes)
	}
}

func TestScopedNameIDDecoderLeavesTheSubjectAlone(t *testing.T) {
	p := cleanPipeline(t, inlineMap(`<Attribute name="`+saml.NameIDUnspecified+`" id="a">
		<AttributeDecoder xsi:type="NameIDFromScopedAttributeDecoder"/></Attribute>`))
	login := loginWith()
	login.NameID = &saml.NameID{Value: "x@s"}
	got, notes := exportedBy(p, login)
	assert.Empty(t, got)
	assert.Contains(t, notes, "use NameIDAttributeDecoder")
}

func TestValuesOfOneIDKeepTheirOrderWhateverTheirCase(t *testing.T) {
	p := cleanPipeline(t, inlineMap(`<Attribute name="exact" id="a"/><Attribute name="loose" id="a">
		<AttributeDecoder xsi:type="StringAttributeDecoder" caseSensitive="false"/></Attribute>`))
	got, _ := exportedBy(p, loginWith(sent("exact", "1"), sent("loose", "2"), sent("exact", "3")))
	assert.Equal(t, "a=3;2;1", got)
}

func TestTransformTakesOneSourceThroughAllSteps(t *testing.T) {
	p := cleanPipeline(t, inlineMap(`<Attribute name="n" id="a"/>`)+`<AttributeResolver type="Transform" source="a">
		<Regex match="v" dest="b">x</Regex><Regex match="v" dest="b">y</Regex></AttributeResolver>`)
	got, _ := exportedBy(p, loginWith(sent("n", "v1"), sent("n", "v2")))
	assert.Equal(t, "a=v1;v2 b=x2;y2;x1;y1", got)
}

func TestAttributeNames(t *testing.T) {
	p := cleanPipeline(t, inlineMap(`<Attribute name="u" id="uri" aliases="also"/>
		<Attribute name="b" nameFormat="`+saml.NameFormatBasic+`" id="basic" isRequired="true"/>
		<Attribute name="UPN" nameFormat="http://schemas.xmlsoap.org/claims" id="upn"/>
		<Attribute name="`+saml.NameIDUnspecified+`" id="subject"/>`))
	for _, c := range []struct{ name, format, want, note string }{
		{"u", saml.NameFormatURI, "also=secret uri=secret", ""},
		{"u", saml.AttributeNamespaceURI, "also=secret uri=secret", ""},
		{"u", saml.NameFormatUnspecified, "also=secret uri=secret", ""},
		{"u", "", "also=secret uri=secret", ""},
		{"u", saml.NameFormatBasic, "", "the mapping at /conf/test.xml:1 is for the format " + saml.NameFormatURI},
		{"b", saml.NameFormatBasic, "basic=secret", ""},
		{"b", "", "", "test.xml:2"},
		{"UPN", "http://schemas.xmlsoap.org/claims", "upn=secret", ""},
		{"x", "f", "", `attribute "x" is not mapped; fix: add <Attribute name="x" nameFormat="f" id="..."/>`},
	} {
		a := sent(c.name, "secret")
		a.NameFormat = c.format
		got, notes := exportedBy(p, loginWith(a))
		assert.Equal(t, c.want, got, c)
		assert.Contains(t, notes, c.note, c)
		assert.NotContains(t, notes, "secret")
	}
	login := loginWith()
	login.NameID = &saml.NameID{Value: "ann"}
	got, _ := exportedBy(p, login)
	assert.Equal(t, "subject=ann", got)
	login.NameID.Format = saml.NameIDPersistent
	_, notes := exportedBy(p, login)
	assert.Contains(t, notes, `persistent" is not mapped`)
	assert.Equal(t, []bool{false, true}, []bool{p.Mappings()[0].Requested, p.Mappings()[1].Requested})
}

func TestMetadataAndAssertionExtractors(t *testing.T) {
	p := cleanPipeline(t, `<AttributeExtractor type="Chaining">`+inlineMap(`<Attribute name="tag" id="tag"/>`)+`
		<AttributeExtractor type="Metadata" DisplayName="name" Description="none" errorURL="help" OrganizationURL="org" registrationAuthority="by">
			<ContactPerson id="who" contactType="support" formatter="$GivenName $SurName($EmailAddress)"/>
			<Logo id="logo" width="16" formatter="$_string@$height"/>
		</AttributeExtractor></AttributeExtractor>
		<AttributeExtractor type="Assertion" Issuer="from" AuthnInstant="at" NotBefore="never" AuthenticatingAuthority="via"/>`)
	login := loginWith()
	login.Times.AuthnInstant, login.Authorities = "1970-01-01T00:01:00Z", []string{"p", "q"}
	got, _ := exportedBy(p, login)
	assert.Equal(t, "M-by=fed M-help=https://a.org/help M-logo=de@20 M-name=Schule M-org=https://a.org/ "+
		"M-tag=gold; padded  M-who=Sue (mailto:s@a.org) at=1970-01-01T00:01:00Z from=idp via=p;q", got)
	assert.Equal(t, strings.Fields("M-by M-help M-logo M-name M-none M-org M-tag M-who at from never tag via"), p.IDs())

	p.MetadataPrefix = ""
	got, _ = exportedBy(p, loginWith())
	assert.Equal(t, "from=idp", got)
}

func TestAttributeResolvers(t *testing.T) {
	entries := inlineMap(`<Attribute name="a" id="a"/><Attribute name="b" id="b"/>
		<Attribute name="s" id="s"><AttributeDecoder xsi:type="ScopedAttributeDecoder" internal="true"/></Attribute>`) + permitAll
	const same = "a=Zoë Li;X b=1;2"
	for resolver, want := range map[string]struct{ variables, note string }{
		`"LowerCase" source="a">`:          {"a=zoë li;x b=1;2", ""},
		`"UpperCase" source="a" dest="c">`: {same + " c=ZOË LI;X", ""},
		`"LowerCase" source="s" dest="a">`: {"a=u@a.org;Zoë Li;X b=1;2", ""},
		`"LowerCase" source="s">`:          {same, "cannot be changed in place"},
		`"Transform" source="a"><Regex match="^(.+) (.+)$" dest="c">$2x, $1</Regex>`:              {same + " c=Lix, Zoë", ""},
		`"Transform" source="a"><Regex match="[zl]" caseSensitive="false">\$\\</Regex>`:           {`a=$\oë $\i;X b=1;2`, ""},
		`"Transform" source="b"><Regex match="1">3</Regex><Regex match="3" dest="c">[$0]</Regex>`: {"a=Zoë Li;X b=3;2 c=[3]", ""},
		`"Template" sources="a b" dest="c"><Template> $b: $a </Template>`:                         {same + " c=1: Zoë Li;2: X", ""},
		`"Template" sources="a s" dest="c"><Template>$a</Template>`:                               {same, "differ in their number"},
		`"Template" sources="a z" dest="c"><Template>$a</Template>`:                               {same, "source z is missing"},
		`"Query" subjectMatch="true">`:                                                            {same, ""},
		`"Chaining"><AttributeResolver type="LowerCase" source="s" dest="c"/><AttributeResolver type="Transform" source="c"><Regex match="@.*">!</Regex></AttributeResolver>`: {same + " c=u!", ""},
	} {
		p := cleanPipeline(t, entries+`<AttributeResolver type=`+resolver+`</AttributeResolver>`)
		got, notes := exportedBy(p, loginWith(sent("a", "Zoë Li", "X"), sent("b", "1", "2"), sent("s", "U@a.org")))
		assert.Equal(t, want.variables, got, resolver)
		assert.Contains(t, notes, want.note, resolver)
		if strings.Contains(resolver, `dest="c"`) {
			assert.Contains(t, p.IDs(), "c")
		}
	}
}

func TestOrderOfAttributesThatShareAnID(t *testing.T) {
	entries := inlineMap(`<Attribute name="f" id="a"/><Attribute name="1" id="a"/><Attribute name="2" id="a"/>`)
	login := loginWith(sent("1", "w", "x"), sent("2", "y"))
	login.NameID = &saml.NameID{Format: "f", Value: "subject"}
	got, _ := exportedBy(cleanPipeline(t, entries), login)
	assert.Equal(t, "a=subject;y;w;x", got)

	query := cleanPipeline(t, entries+`<AttributeResolver type="Query"/>`)
	got, _ = exportedBy(query, login)
	assert.Equal(t, "a=w;x;y;subject", got)
	_, notes := exportedBy(query, loginWith())
	assert.Contains(t, notes, "no NameID to ask about")
}

func TestAttributePlugInMessages(t *testing.T) {
	for children, want := range map[string]string{
		inlineMap(`<Attribute name="n"/>`):                                                                                      "needs both a name and an id",
		inlineMap(`<Attribute name="n" id="REMOTE_USER"/>`):                                                                     "reserved",
		inlineMap(`<Attribute name="n" id="a"/><Attribute name="n" id="b"/>`):                                                   "line 1 maps the same name",
		inlineMap(`<Attribute name="n" id="a"><AttributeDecoder xsi:type="ScopedAttributeDecoder"/></Attribute>`):               "any scope",
		inlineMap(`<Attribute name="n" id="a"><AttributeDecoder xsi:type="StringAttributeDecoder" hashAlg="CRC"/></Attribute>`): "unknown CRC",
		`<AttributeExtractor type="XML"/>`:                                                                                      "needs a path",
		`<AttributeExtractor type="Metdata"/>`:                                                                                  `did you mean "Metadata"`,
		`<AttributeExtractor type="KeyDescriptor" hashId="k"/>`:                                                                 "not implemented",
		`<AttributeFilter type="Script"/>`:                                                                                      "unknown type",
		`<AttributeResolver type="SimpleAggregation"/>`:                                                                         "names no authority",
		`<AttributeResolver type="LowerCase" source="a" dest="REMOTE_USER"/>`:                                                   "reserved",
		`<AttributeResolver type="Transform" source="a"><Regex match="a">$x</Regex></AttributeResolver>`:                        "stray $",
		`<AttributeResolver type="Template" sources="a" dest="b"><Template>$a.x</Template></AttributeResolver>`:                 "$a.x is not a source",
	} {
		_, messages := pipelineOf(t, children)
		assert.Contains(t, messages, want, children)
		assert.NotContains(t, messages, "\n", "one fault, one message")
	}
}

func TestUnknownDecoderGivesNothingButKeepsItsID(t *testing.T) {
	p, messages := pipelineOf(t, inlineMap(`<Attribute name="n" id="a"><AttributeDecoder xsi:type="KeyInfoAttributeDecoder"/></Attribute>`))
	got, _ := exportedBy(p, loginWith(sent("n", "x")))
	assert.Contains(t, messages, "gives no values")
	assert.Empty(t, got)
	assert.Contains(t, p.IDs(), "a")
}

func TestAttributeFilesAndInheritance(t *testing.T) {
	const xml = `<App metadataAttributePrefix="M-">
		<AttributeExtractor type="XML" validate="true" reloadChanges="false" path="map.xml"/>
		<AttributeFilter type="XML" file="policy.xml"/><AttributeResolver type="UpperCase" source="a"/>
		<Override><AttributeResolver type="LowerCase" source="a"/></Override></App>`
	l, app := fragment(t, xml, map[string]string{
		"map.xml": `<m:Attributes xmlns:m="` + attributexml.MapNamespace + `" xmlns:i="` + nsXSI + `"><m:Attribute name="n" id="a">
			<m:AttributeDecoder i:type="m:StringAttributeDecoder" caseSensitive="false"/></m:Attribute></m:Attributes>`,
		"policy.xml": `<f:AttributeFilterPolicyGroup id="g" xmlns:f="` + nsFilter + `" xmlns="` + nsFilter + `:mf:basic" xmlns:i="` + nsXSI + `">
			<f:AttributeFilterPolicy id="p"><f:PolicyRequirementRule i:type="ANY"/>
			<f:AttributeRule attributeID="a"><f:PermitValueRule i:type="AttributeValueString" value="ab"/></f:AttributeRule>
			</f:AttributeFilterPolicy></f:AttributeFilterPolicyGroup>`,
	})
	base := readPipeline(app, nil)
	override := readPipeline(app.Child("Override"), base)
	require.Empty(t, atLeast(diag.Warning, l.finish()))
	login := loginWith(sent("n", "Ab", "secret"))
	got, notes := exportedBy(base, login)
	assert.Equal(t, "a=AB", got)
	assert.Equal(t, "/conf/policy.xml:3: the filter rule dropped 1 of 2 values of attribute a", notes)
	got, _ = exportedBy(override, login)
	assert.Equal(t, "a=ab", got)
	assert.Equal(t, "M-", override.MetadataPrefix)

	l, app = fragment(t, xml, nil)
	l.NoFiles = true
	readPipeline(app.Child("Override"), readPipeline(app, nil))
	assert.Empty(t, atLeast(diag.Warning, l.finish()))
}

func TestUnmappedAttributesDoNotFloodTheLog(t *testing.T) {
	login := loginWith()
	for i := range 1000 {
		login.Attributes = append(login.Attributes, sent(fmt.Sprint(i, strings.Repeat("x", 1000))))
	}
	_, notes := exportedBy(cleanPipeline(t, ""), login)
	assert.Contains(t, notes, "not mapped")
	assert.Less(t, len(notes), 20_000)
}

func readPipeline(n *xmlconf.Node, inherited *attribute.Pipeline) *attribute.Pipeline {
	outer := &applicationReader{loader: &loader{Loader: n.Loader}}
	return attributexml.Pipeline(n, inherited, outer.resolverReaders(n, &Application{Policy: saml.DefaultPolicy()}, nil),
		attributexml.NewFiles())
}
