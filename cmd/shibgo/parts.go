package main

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/saml"
)

const (
	nsUI               = "urn:oasis:names:tc:SAML:metadata:ui"
	nsEntityAttributes = "urn:oasis:names:tc:SAML:metadata:attribute"
	nsREFEDS           = "http://refeds.org/metadata"
	securityContact    = nsREFEDS + "/contactType/security"
	entityCategory     = "http://macedir.org/entity-category"
)

// parts are a MetadataGenerator's template, which may be empty, followed by its elements.
// The schema allows most of them once, so a flag changes the one that is there.
type parts struct{ documents []*etree.Document }

// addTo gives the generator new slices, and leaves the configuration's alone.
func (d *details) addTo(g *config.Generator, app *config.Application) error {
	var p parts
	for _, xml := range slices.Concat([][]byte{g.Template}, g.Parts) {
		doc := etree.NewDocument()
		if err := doc.ReadFromBytes(xml); err != nil {
			return err
		}
		p.documents = append(p.documents, doc)
	}
	if err := cmp.Or(p.addUI(d), p.addOrganization(d.organization), p.addAttributes(d.attributes, app)); err != nil {
		return err
	}
	p.addContacts(d.contacts)
	p.addCategories(d.categories)
	g.Parts = nil
	for i, doc := range p.documents {
		if xml, _ := doc.WriteToBytes(); doc.Root() != nil && i == 0 { // writing to memory cannot fail
			g.Template = xml
		} else if doc.Root() != nil {
			g.Parts = append(g.Parts, xml)
		}
	}
	return nil
}

func (p *parts) all(name string) (found []*etree.Element) {
	for _, doc := range p.documents {
		found = append(found, doc.FindElements("//"+name)...)
	}
	return found
}

func (p *parts) create(prefix, name, namespace string) *etree.Element {
	doc := etree.NewDocument()
	p.documents = append(p.documents, doc)
	e := doc.CreateElement(prefix + ":" + name)
	e.CreateAttr("xmlns:"+prefix, namespace)
	return e
}

func (p *parts) only(prefix, name, namespace string) *etree.Element {
	if found := p.all(name); len(found) > 0 {
		return found[0]
	}
	return p.create(prefix, name, namespace)
}

// addChild makes an element in its parent's namespace.
func addChild(parent *etree.Element, name, text string) *etree.Element {
	e := parent.CreateElement(name)
	e.Space = parent.Space
	e.SetText(text)
	return e
}

// setLocalized replaces the child with that name and language.
func setLocalized(parent *etree.Element, name string, l localized) *etree.Element {
	for _, old := range parent.SelectElements(name) {
		if strings.EqualFold(old.SelectAttrValue("xml:lang", "en"), l.lang) {
			parent.RemoveChild(old)
		}
	}
	e := addChild(parent, name, l.value)
	e.CreateAttr("xml:lang", l.lang)
	return e
}

func (p *parts) addUI(d *details) error {
	if (d.ui["Logo"] == nil) != (d.logoSize == nil) {
		return usagef("--logo and --logo-size go together")
	}
	for _, name := range []string{"DisplayName", "Description", "InformationURL", "PrivacyStatementURL", "Logo"} {
		for _, l := range d.ui[name] {
			if e := setLocalized(p.only("mdui", "UIInfo", nsUI), name, l); name == "Logo" {
				e.CreateAttr("width", d.logoSize[0])
				e.CreateAttr("height", d.logoSize[1])
			}
		}
	}
	return nil
}

func (p *parts) addOrganization(given map[string][]localized) error {
	if len(given) == 0 {
		return nil
	}
	organization, given := p.only("md", "Organization", saml.NSMetadata), maps.Clone(given)
	if given["OrganizationDisplayName"] == nil {
		given["OrganizationDisplayName"] = given["OrganizationName"]
	}
	for _, name := range []string{"OrganizationName", "OrganizationDisplayName", "OrganizationURL"} {
		for _, l := range given[name] {
			setLocalized(organization, name, l)
		}
		children := organization.SelectElements(name)
		if len(children) == 0 {
			return usagef("an organization needs both --organization and --organization-url")
		}
		for _, child := range children {
			organization.AddChild(child) // which moves it to the end, into the schema's order
		}
	}
	return nil
}

// kindOf is a ContactPerson's type as --contact spells it.
func kindOf(person *etree.Element) string {
	kind := ""
	for _, a := range person.Attr {
		if a.Key == "contactType" && a.Space != "" && a.Value == securityContact {
			return "security"
		} else if a.Key == "contactType" && a.Space == "" {
			kind = a.Value
		}
	}
	return kind
}

func (p *parts) addContacts(contacts []contact) {
	for _, old := range p.all("ContactPerson") {
		if slices.ContainsFunc(contacts, func(c contact) bool { return c.kind == kindOf(old) }) {
			old.Parent().RemoveChild(old)
		}
	}
	for _, c := range contacts {
		person := p.create("md", "ContactPerson", saml.NSMetadata)
		if person.CreateAttr("contactType", c.kind); c.kind == "security" {
			person.CreateAttr("contactType", "other")
			person.CreateAttr("xmlns:remd", nsREFEDS)
			person.CreateAttr("remd:contactType", securityContact)
			c.name = cmp.Or(c.name, "Security contact") // REFEDS requires a GivenName
		}
		if c.name != "" {
			addChild(person, "GivenName", c.name)
		}
		addChild(person, "EmailAddress", "mailto:"+strings.TrimPrefix((&url.URL{Path: "/" + c.address}).EscapedPath(), "/"))
	}
}

func (p *parts) addCategories(categories []string) {
	if len(categories) == 0 {
		return
	}
	tags := p.only("mdattr", "EntityAttributes", nsEntityAttributes)
	tag := tags.FindElement("Attribute[@Name='" + entityCategory + "']")
	if tag == nil {
		tag = tags.CreateElement("saml:Attribute")
		tag.CreateAttr("xmlns:saml", saml.NSAssertion)
		tag.CreateAttr("Name", entityCategory)
		tag.CreateAttr("NameFormat", saml.NameFormatURI)
	}
	for _, category := range categories {
		if !slices.ContainsFunc(tag.ChildElements(), func(e *etree.Element) bool { return strings.TrimSpace(e.Text()) == category }) {
			addChild(tag, "AttributeValue", category)
		}
	}
}

func (p *parts) addAttributes(attributes []requested, app *config.Application) error {
	for _, a := range attributes {
		mapping, err := findMapping(app.Attributes.Mappings(), a.name)
		if err != nil {
			return err
		}
		old := p.all("RequestedAttribute")
		if i := slices.IndexFunc(old, func(e *etree.Element) bool { return e.SelectAttrValue("Name", "") == mapping.Name }); i >= 0 {
			old[i].CreateAttr("isRequired", strconv.FormatBool(a.required))
			continue
		}
		e := p.create("md", "RequestedAttribute", saml.NSMetadata)
		e.CreateAttr("FriendlyName", slices.Concat(mapping.IDs, mapping.Hidden)[0])
		e.CreateAttr("Name", mapping.Name)
		e.CreateAttr("NameFormat", mapping.Format)
		e.CreateAttr("isRequired", strconv.FormatBool(a.required))
	}
	return nil
}

// findMapping finds an attribute by its name or id. Of several with one id, SAML 2's name is the one to ask for.
func findMapping(mappings []*attribute.Mapping, wanted string) (*attribute.Mapping, error) {
	var found *attribute.Mapping
	var ids []string
	for _, m := range mappings {
		own := slices.Concat(m.IDs, m.Hidden)
		if ids = append(ids, own...); strings.Contains(m.Name, ":nameid-format:") {
			continue // that is the subject's name, not an attribute
		}
		if m.Name == wanted || slices.Contains(own, wanted) && (found == nil || strings.HasPrefix(found.Name, "urn:mace:dir:") && found.Name != wanted) {
			found = m
		}
	}
	if found == nil {
		return nil, diag.Faultf("add it to the map first, or it would be dropped at login", "the attribute map has no attribute %q%s", wanted, suggestion("", wanted, ids))
	}
	return found, nil
}

// missedByFederations lists what the metadata lacks of the usual conditions of registration, each with its remedy.
func missedByFederations(xml []byte) ([]string, error) {
	doc := etree.NewDocument()
	if err := doc.ReadFromBytes(xml); err != nil {
		return nil, err
	}
	missing := []string{}
	for _, wanted := range [][2]string{
		{"//KeyDescriptor", "a certificate (shibgo keygen, and a <CredentialResolver>)"},
		{"//AssertionConsumerService", "a consumer service (<SSO>SAML2</SSO>)"},
		{"//UIInfo/DisplayName", "a name (--display-name)"},
		{"//UIInfo/Description", "a description (--description)"},
		{"//UIInfo/Logo", "a logo (--logo)"},
		{"//UIInfo/InformationURL", "a page about the service (--information-url)"},
		{"//UIInfo/PrivacyStatementURL", "a privacy statement (--privacy-url)"},
		{"//Organization", "the organization (--organization)"},
		{"//RequestedAttribute", "the attributes that the service needs (--request, --require)"},
	} {
		if doc.FindElement(wanted[0]) == nil {
			missing = append(missing, wanted[1])
		}
	}
	for _, kind := range []string{"technical", "support", "security"} {
		if !slices.ContainsFunc(doc.FindElements("//ContactPerson"), func(e *etree.Element) bool { return kindOf(e) == kind }) {
			missing = append(missing, "a "+kind+" contact (--contact "+kind+"=ADDRESS)")
		}
	}
	if slices.ContainsFunc(doc.FindElements("//AssertionConsumerService"), func(e *etree.Element) bool {
		return !strings.HasPrefix(e.SelectAttrValue("Location", ""), "https:")
	}) {
		missing = append(missing, `endpoints with https only (handlerSSL="true")`)
	}
	return missing, nil
}
