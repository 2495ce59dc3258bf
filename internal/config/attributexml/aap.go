package attributexml

import (
	"strings"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
)

// acceptancePolicies reads Shibboleth 1.3's <AAPProvider>s, each of which both maps and filters.
// Every policy that names an attribute must accept a value, and <AnyAttribute> in one turns all filtering off.
func acceptancePolicies(providers []*xmlconf.Node) []attribute.Extractor {
	var maps []attribute.Extractor
	var mappings []*attribute.Mapping
	unfiltered := false
	for _, provider := range providers {
		root, m := acceptancePolicyRoot(provider), &attribute.Map{}
		if n := root.Child("AnyAttribute"); n != nil {
			n.Warnf("remove it, and give each rule <AnySite><AnyValue/></AnySite>", "%s turns off every check of values and scopes", n)
			unfiltered = true
		}
		for _, n := range root.Children("AttributeRule") {
			mapping := acceptanceRule(n)
			addMapping(m, n, mapping)
			mappings = append(mappings, mapping)
		}
		maps = append(maps, m)
	}
	checks := map[[2]string][]attribute.Matcher{}
	for _, m := range mappings {
		checks[[2]string{m.Name, m.Format}] = append(checks[[2]string{m.Name, m.Format}], m.Accept)
	}
	for _, m := range mappings {
		if m.Accept = attribute.And(checks[[2]string{m.Name, m.Format}]...); unfiltered {
			m.Accept, m.Decoder.Kind = nil, attribute.AsSent
		}
	}
	return maps
}

func acceptancePolicyRoot(provider *xmlconf.Node) *xmlconf.Node {
	if kind := provider.Str("type"); !strings.HasSuffix(kind, ".XMLAAP") && kind != "XML" {
		provider.UnknownType(kind, "edu.internet2.middleware.shibboleth.aap.provider.XMLAAP")
		return nil
	}
	return mapRoot(provider, "AttributeAcceptancePolicy", nil)
}

// acceptanceRule exports an attribute under its Header. Its Alias serves only access rules.
func acceptanceRule(n *xmlconf.Node) *attribute.Mapping {
	n.IgnoreAttrs(diag.Info, "a value's own form says how it is read", "Factory")
	m := &attribute.Mapping{Pos: n.Pos, Name: n.Required("Name"), Format: n.Str("Namespace")}
	header, alias := n.Str("Header"), n.Str("Alias")
	if m.RemoteUser = header == reservedID; m.RemoteUser || header == "" {
		m.Hidden = []string{m.Name}
	} else {
		m.IDs = []string{header}
	}
	if alias != "" && alias != header {
		m.Hidden = append(m.Hidden, alias)
	}
	m.Decoder = attribute.Decoder{
		Kind: attribute.AsSent, IgnoreCase: !n.Bool("CaseSensitive", true), Formatter: "$NameQualifier!$SPNameQualifier!$Name",
		DefaultQualifiers: true,
	}
	scoped, understood := n.Bool("Scoped", false), true
	sites := map[string]*attribute.Site{}
	for _, kid := range n.Children("AnySite", "SiteRule") {
		name := ""
		if kid.Name == "SiteRule" {
			name = kid.Required("Name")
		}
		site, ok := acceptanceSite(kid)
		sites[name], understood = site, understood && ok
		scoped = scoped || len(kid.Children("Scope")) > 0
	}
	if scoped {
		m.Decoder.Kind = attribute.Scoped
	}
	if name := xmlconf.UnreadAttr(n); name != "" {
		notUnderstood(n, unknownAttr(n, name))
		understood = false
	}
	if m.Accept = attribute.Acceptance(sites); !understood {
		m.Accept = attribute.Always(false)
	}
	return m
}

func acceptanceSite(n *xmlconf.Node) (site *attribute.Site, understood bool) {
	site, understood = &attribute.Site{}, true
	for _, kid := range n.Children("Value", "Scope") {
		verdicts, build := &site.Values, attribute.Value
		if kid.Name == "Scope" {
			verdicts, build = &site.Scopes, attribute.Scope
		}
		text, err := acceptanceText(kid)
		switch {
		case err != nil:
			notUnderstood(kid, err)
			understood = false
		case kid.Bool("Accept", true):
			verdicts.Accept = append(verdicts.Accept, build(text))
		default:
			verdicts.Refuse = append(verdicts.Refuse, build(text))
		}
	}
	if n.Child("AnyValue") != nil {
		site.Values.Accept = []attribute.Matcher{attribute.Always(true)}
	}
	return site, understood
}

func acceptanceText(n *xmlconf.Node) (text attribute.Text, err error) {
	n.Str("Accept")
	switch kind := n.Str("Type"); {
	case xmlconf.UnreadAttr(n) != "":
		err = unknownAttr(n, xmlconf.UnreadAttr(n))
	case n.Text() == "":
		err = diag.Faultf("", "it is empty")
	case kind == "" || kind == "literal":
		text.Literal = n.Text()
	case kind == "regexp":
		text.Pattern, err = n.Expression(n.Text(), false)
	default:
		err = diag.Faultf("use literal or regexp", "Type=%q is not implemented", kind)
	}
	return text, err
}
