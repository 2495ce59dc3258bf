package config

import (
	"cmp"
	"crypto"
	"slices"
	"strings"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/diag"
)

const nsAttributeMap = "urn:mace:shibboleth:2.0:attribute-map"

// attributeMap reads <Attributes>, which may be nil. As in mod_shib, a faulty entry is left out and the rest work.
func attributeMap(root *node, filtered bool) *attribute.Map {
	root.ignoreAttrs(diag.Info, "entity attributes are read from the index", "metadataAttributeCaching", "metadataPolicyId")
	for _, n := range root.children("MetadataProvider", "TrustEngine", "AttributeFilter") {
		n.ignore(diag.Warning, "assertions inside metadata are not read")
	}
	for _, n := range root.children("GSSAPIAttribute") {
		n.ignore(diag.Warning, "GSS-API is not implemented")
	}
	m, unchecked := &attribute.Map{}, false
	for _, n := range root.children("Attribute") {
		if mapping := attributeMapping(n); mapping != nil {
			addMapping(m, n, mapping)
			unchecked = unchecked || !filtered && mapping.Decoder.Kind == attribute.Scoped
		}
	}
	for _, n := range root.children() {
		if n.name != "Attribute" && !n.skipped {
			n.ignore(diag.Warning, "an attribute map holds only <Attribute> elements")
		}
	}
	if unchecked {
		root.warnf("add an <AttributeFilter> that applies ScopeMatchesShibMDScope",
			"scoped attributes are mapped but not filtered, so any identity provider can assert any scope")
	}
	return m
}

func addMapping(m *attribute.Map, n *node, mapping *attribute.Mapping) {
	if earlier := m.Add(mapping); earlier != nil {
		n.warnf("remove one of them", "%s is ignored: line %d maps the same name and format", n, earlier.Pos.Line)
	}
}

func attributeMapping(n *node) *attribute.Mapping {
	name, id := n.str("name"), n.str("id")
	if name == "" || id == "" {
		n.ignore(diag.Warning, "it needs both a name and an id")
		return nil
	}
	if !usableID(n, id) {
		n.skip()
		return nil
	}
	mapping := &attribute.Mapping{
		Pos: n.pos, Name: name, Format: n.str("nameFormat"), IDs: []string{id},
		Decoder: attributeDecoder(n.child("AttributeDecoder")), Required: n.boolean("isRequired", false),
	}
	mapping.Requested = n.boolean("isRequested", false) || mapping.Required
	for _, alias := range n.list("aliases") {
		if usableID(n, alias) && !slices.Contains(mapping.IDs, alias) {
			mapping.IDs = append(mapping.IDs, alias)
		}
	}
	return mapping
}

func attributeDecoder(n *node) attribute.Decoder {
	if n == nil {
		return attribute.Decoder{}
	}
	d := attribute.Decoder{IgnoreCase: ignoresCase(n), Internal: n.boolean("internal", false), LangAware: n.boolean("langAware", false)}
	if name := n.str("hashAlg"); name != "" {
		if d.Hash = attributeHash(name); d.Hash == 0 {
			return unknownDecoder(n, "use MD5, SHA1, SHA224, SHA256, SHA384 or SHA512", "hashAlg is the unknown "+name)
		}
	}
	switch _, written := n.xsiType(); ownType(n, nsAttributeMap) {
	case "StringAttributeDecoder":
	case "Base64AttributeDecoder":
		d.Kind = attribute.Base64
	case "ScopedAttributeDecoder":
		d.Kind, d.Delimiter = attribute.Scoped, scopeDelimiter(n)
	case "NameIDAttributeDecoder":
		d.Kind, d.Formatter, d.DefaultQualifiers = attribute.NameID, n.str("formatter"), n.boolean("defaultQualifiers", false)
	case "NameIDFromScopedAttributeDecoder":
		d.Kind, d.Formatter, d.DefaultQualifiers = attribute.NameIDFromScoped, n.str("formatter"), n.boolean("defaultQualifiers", false)
		d.Delimiter, d.NameIDFormat = scopeDelimiter(n), n.str("format")
	case "XMLAttributeDecoder":
		d.Kind = attribute.XML
	case "DOMAttributeDecoder":
		d.Kind, d.Formatter, d.Renames = attribute.DOM, n.required("formatter"), domRenames(n)
	default:
		if written != "" {
			return unknownDecoder(n, "use the String, Scoped, NameID, NameIDFromScoped, Base64, XML or DOM decoder", "the type "+written+" is not implemented")
		}
		n.warnf(`add xsi:type="StringAttributeDecoder" or another`, "%s has no xsi:type, so its settings are ignored", n)
		n.skip()
		return attribute.Decoder{}
	}
	return d
}

// unknownDecoder keeps the mapping, so that a client still cannot send its id as a header.
func unknownDecoder(n *node, fix, why string) attribute.Decoder {
	n.warnf(fix, "%s gives no values: %s", n, why)
	n.skip()
	return attribute.Decoder{Kind: attribute.Unknown}
}

// scopeDelimiter is one character. mod_shib spells it in two ways.
func scopeDelimiter(n *node) string {
	for _, first := range cmp.Or(n.raw("scopeDelimiter"), n.raw("scopeDelimeter")) {
		return string(first)
	}
	return ""
}

func attributeHash(name string) crypto.Hash {
	plain := strings.NewReplacer("SHA2-", "SHA", "-", "")
	for _, hash := range []crypto.Hash{crypto.MD5, crypto.SHA1, crypto.SHA224, crypto.SHA256, crypto.SHA384, crypto.SHA512} {
		if plain.Replace(hash.String()) == plain.Replace(strings.ToUpper(name)) {
			return hash
		}
	}
	return 0
}

func domRenames(decoder *node) map[string]string {
	renames := map[string]string{}
	for _, n := range decoder.children("Mapping") {
		prefix, local, qualified := strings.Cut(n.required("from"), ":")
		if !qualified {
			// A name without a prefix may be meant for an XML attribute, which has no namespace.
			prefix, local = "", prefix
			renames["{}"+local] = n.str("to")
		}
		renames["{"+n.namespace(prefix)+"}"+local] = n.required("to")
	}
	return renames
}
