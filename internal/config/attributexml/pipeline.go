// Package attributexml reads the attribute map, the attribute policy and the resolvers.
package attributexml

import (
	"slices"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config/external"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
)

// Pipeline reads an application's attribute plug-ins. Of each kind that it has none of,
// it keeps the inherited ones. inherited is nil for the default application.
func Pipeline(app *xmlconf.Node, inherited *attribute.Pipeline, read Readers, files *Files) *attribute.Pipeline {
	var p attribute.Pipeline
	if inherited != nil {
		p = *inherited
	}
	if prefix, present := app.Lookup("metadataAttributePrefix"); present {
		p.MetadataPrefix = prefix
	}
	if filters := xmlconf.Chained(app, "AttributeFilter"); len(filters) > 0 {
		first := len(app.Loader.Parts)
		p.Filters = nil
		for _, n := range filters {
			p.Filters = append(p.Filters, chainedFilter(n, files))
		}
		p.MissingFilter = app.Loader.MissingSince(first)
	}
	extractors, policies := xmlconf.Chained(app, "AttributeExtractor"), app.Children("AAPProvider")
	if len(extractors)+len(policies) > 0 {
		first := len(app.Loader.Parts)
		p.Extractors = acceptancePolicies(policies)
		for _, n := range extractors {
			extractor := attributeExtractor(n, p.MetadataPrefix, len(p.Filters) > 0, files)
			if extractor != nil {
				p.Extractors = append(p.Extractors, extractor)
			}
		}
		p.MissingMap = app.Loader.MissingSince(first)
	}
	if resolvers := xmlconf.Chained(app, "AttributeResolver"); len(resolvers) > 0 {
		p.Resolvers = nil
		for _, n := range resolvers {
			p.Resolvers = append(p.Resolvers, chainedResolvers(n, read, len(p.Filters) > 0)...)
		}
	}
	return &p
}

// chainedFilter reads one of the list that chained returns. An empty chain lets nothing pass.
func chainedFilter(n *xmlconf.Node, files *Files) attribute.Filter {
	if !xmlconf.IsChain(n) {
		return attributeFilter(n, files)
	}
	n.Warnf("put an <AttributeFilter> in it, or remove it", "%s is empty, so it drops every attribute", n)
	return attribute.Filter{Pos: n.Pos}
}

func chainedResolvers(n *xmlconf.Node, read Readers, filtered bool) []attribute.Resolver {
	if !xmlconf.IsChain(n) {
		return attributeResolvers(n, read, filtered)
	}
	n.Warnf("remove it", "%s is empty, so it gives no attributes", n)
	return []attribute.Resolver{attribute.NoResolver{}}
}

// plugInRoot returns a plug-in's document, from its file or inline. It is nil if that is skipped or faulty.
func plugInRoot(n *xmlconf.Node, name string, known external.Roots) *xmlconf.Node {
	root, named := known.Of(n)
	if !named {
		if root = n.Child(name); root == nil {
			n.Errorf("", "%s needs a path, or <%s> inside it", n, name)
		}
	}
	if root != nil && root.Name != name {
		root.Errorf("", "the file of %s must start with <%s>, not %s", n, name, root)
		root.Skip()
		return nil
	}
	root.Child("Signature").Ignore(diag.Info, "only the signature of a whole file can be checked")
	return root
}

func attributeExtractor(n *xmlconf.Node, metadataPrefix string, filtered bool, files *Files) attribute.Extractor {
	switch kind := n.Str("type"); kind {
	case "XML":
		return files.attributeMap(mapRoot(n, "Attributes", files.roots), filtered)
	case "Chaining":
		n.Warnf("put an <AttributeExtractor> in it, or remove it",
			"%s is empty, so it gives no attributes", n)
	case "Metadata":
		if metadataPrefix == "" {
			n.Warnf(`set metadataAttributePrefix="Meta-" on the application`, "%s gives no attributes without a metadataAttributePrefix", n)
		}
		return metadataExtractor(n)
	case "Assertion":
		return attribute.AssertionExtractor(factIDs(n, attribute.AssertionFacts()))
	case "KeyDescriptor", "Delegation", "GSSAPI":
		n.Ignore(diag.Warning, "it is not implemented, so its attributes are never set")
	default:
		n.UnknownType(kind, "XML", "Metadata", "Assertion", "Chaining")
	}
	return nil
}

func metadataExtractor(n *xmlconf.Node) *attribute.MetadataExtractor {
	n.IgnoreAttrs(diag.Warning, "it is not implemented, so that attribute is never set", "AttributeProfile")
	e := &attribute.MetadataExtractor{Facts: factIDs(n, attribute.MetadataFacts())}
	for _, c := range n.Children("ContactPerson") {
		e.Contacts = append(e.Contacts, attribute.Contact{ID: c.Required("id"), Type: c.Required("contactType"), Formatter: c.Required("formatter")})
	}
	for _, logo := range n.Children("Logo") {
		e.Logos = append(e.Logos, attribute.Logo{
			ID: logo.Required("id"), Formatter: logo.Required("formatter"),
			Width: logo.Int("width", 0), Height: logo.Int("height", 0),
		})
	}
	return e
}

// factIDs reads the attributes that are named for a fact and hold an id.
func factIDs(n *xmlconf.Node, facts []string) map[string]string {
	ids := map[string]string{}
	for _, fact := range facts {
		if id := n.Str(fact); id != "" && usableID(n, id) {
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

func usableID(n *xmlconf.Node, id string) bool {
	if id == reservedID {
		n.Warnf(reservedFix, "the id %s is reserved, and is left out", id)
	}
	return id != reservedID
}

// OwnType returns the local name of xsi:type, or "" if it is missing or from none of these namespaces.
// Inline documents often leave it in the configuration's namespace, or in none.
func OwnType(n *xmlconf.Node, spaces ...string) string {
	if space, name := n.XSIType(); space == "" || xmlconf.IsConfigNamespace(space) || slices.Contains(spaces, space) {
		return name
	}
	return ""
}

// mapRoot is plugInRoot for a document that defines attribute ids.
func mapRoot(n *xmlconf.Node, name string, known external.Roots) *xmlconf.Node {
	root := plugInRoot(n, name, known)
	if root == nil {
		n.Loader.UnreadMaps++
	}
	return root
}
