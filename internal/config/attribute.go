package config

import (
	"slices"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/diag"
)

// attributes reads an application's attribute plug-ins. Of each kind that it has none of,
// it keeps the inherited ones. inherited is nil for the default application.
func (l *loader) attributes(app *node, inherited *attribute.Pipeline) *attribute.Pipeline {
	var p attribute.Pipeline
	if inherited != nil {
		p = *inherited
	}
	if prefix, present := app.lookup("metadataAttributePrefix"); present {
		p.MetadataPrefix = prefix
	}
	if filters := plugIns(app, "AttributeFilter"); len(filters) > 0 {
		p.Filters = nil
		for _, n := range filters {
			p.Filters = append(p.Filters, l.attributeFilter(n))
		}
	}
	if extractors, policies := plugIns(app, "AttributeExtractor"), app.children("AAPProvider"); len(extractors)+len(policies) > 0 {
		p.Extractors = l.acceptancePolicies(policies)
		for _, n := range extractors {
			if extractor := l.attributeExtractor(n, &p); extractor != nil {
				p.Extractors = append(p.Extractors, extractor)
			}
		}
	}
	if resolvers := plugIns(app, "AttributeResolver"); len(resolvers) > 0 {
		p.Resolvers = nil
		for _, n := range resolvers {
			p.Resolvers = append(p.Resolvers, attributeResolvers(n)...)
		}
	}
	return &p
}

// plugIns returns the children of that name, with the members of a chain in its place.
func plugIns(parent *node, name string) []*node {
	var all []*node
	for _, n := range parent.children(name) {
		if n.str("type") != "Chaining" {
			all = append(all, n)
			continue
		}
		n.ignoreAttrs(diag.Info, "no member of the chain can fail", "failFast")
		members := plugIns(n, name)
		if len(members) == 0 {
			n.errorf("remove it", "%s needs at least one <%s>", n, name)
		}
		all = append(all, members...)
	}
	return all
}

// plugInRoot returns a plug-in's document, from its file or inline. It is nil if that is skipped or faulty.
func (l *loader) plugInRoot(n *node, name string) *node {
	root, named := l.external(n)
	if !named {
		if root = n.child(name); root == nil {
			n.errorf("", "%s needs a path, or <%s> inside it", n, name)
		}
	}
	if root != nil && root.name != name {
		root.errorf("", "the file of %s must start with <%s>, not %s", n, name, root)
		root.skip()
		return nil
	}
	root.child("Signature").ignore(diag.Info, "the signature of a local file is not checked")
	return root
}

func (l *loader) attributeExtractor(n *node, p *attribute.Pipeline) attribute.Extractor {
	switch kind := n.str("type"); kind {
	case "XML":
		return attributeMap(l.plugInRoot(n, "Attributes"), len(p.Filters) > 0)
	case "Metadata":
		if p.MetadataPrefix == "" {
			n.warnf(`set metadataAttributePrefix="Meta-" on the application`, "%s gives no attributes without a metadataAttributePrefix", n)
		}
		return metadataExtractor(n)
	case "Assertion":
		return attribute.AssertionExtractor(factIDs(n, attribute.AssertionFacts()))
	case "KeyDescriptor", "Delegation", "GSSAPI":
		n.ignore(diag.Warning, "it is not implemented, so its attributes are never set")
	default:
		n.unknownType(kind, "XML", "Metadata", "Assertion", "Chaining")
	}
	return nil
}

func metadataExtractor(n *node) *attribute.MetadataExtractor {
	n.ignoreAttrs(diag.Warning, "it is not implemented, so that attribute is never set", "AttributeProfile")
	e := &attribute.MetadataExtractor{Facts: factIDs(n, attribute.MetadataFacts())}
	for _, c := range n.children("ContactPerson") {
		e.Contacts = append(e.Contacts, attribute.Contact{ID: c.required("id"), Type: c.required("contactType"), Formatter: c.required("formatter")})
	}
	for _, logo := range n.children("Logo") {
		e.Logos = append(e.Logos, attribute.Logo{
			ID: logo.required("id"), Formatter: logo.required("formatter"),
			Width: logo.integer("width", 0), Height: logo.integer("height", 0),
		})
	}
	return e
}

// factIDs reads the attributes that are named for a fact and hold an id.
func factIDs(n *node, facts []string) map[string]string {
	ids := map[string]string{}
	for _, fact := range facts {
		if id := n.str(fact); id != "" && usableID(n, id) {
			ids[fact] = id
		}
	}
	return ids
}

// No attribute may take the place of REMOTE_USER.
const (
	reservedID  = "REMOTE_USER"
	reservedFix = "choose another id, and list it in the application's REMOTE_USER"
)

func usableID(n *node, id string) bool {
	if id == reservedID {
		n.warnf(reservedFix, "the id %s is reserved, and is left out", id)
	}
	return id != reservedID
}

// ownType returns the local name of xsi:type, or "" if it is missing or from none of these namespaces.
// Inline documents often leave it in the configuration's namespace, or in none.
func ownType(n *node, spaces ...string) string {
	if space, name := n.xsiType(); space == "" || isConfigNamespace(space) || slices.Contains(spaces, space) {
		return name
	}
	return ""
}
