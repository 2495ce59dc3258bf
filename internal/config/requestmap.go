package config

import (
	"net/netip"
	"slices"
	"strings"

	"mod_shibgo/internal/config/accessxml"
	"mod_shibgo/internal/config/external"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/pattern"
	"mod_shibgo/mapper"
)

// ruleReader reads a RequestMap.
type ruleReader struct {
	*loader
	config   *Config
	nodes    map[*mapper.Rule]*xmlconf.Node
	patterns map[*mapper.Rule]*pattern.Pattern
}

func (l *loader) requestMap(c *Config, provider *xmlconf.Node) {
	root := provider.Child("RequestMap")
	if provider != nil {
		switch kind := provider.Str("type"); {
		case kind == "XML", strings.HasSuffix(kind, "XMLRequestMapProvider"), strings.HasSuffix(kind, "XMLRequestMap"):
			c.IgnoreNative = true
		case kind != "Native" && !strings.HasSuffix(kind, "NativeRequestMapProvider"):
			provider.UnknownType(kind, "Native", "XML")
		}
		if file, named := external.Root(provider); named {
			root.Ignore(diag.Error, "its RequestMapper names a file too")
			root = file
		}
	}
	r := ruleReader{l, c, make(map[*mapper.Rule]*xmlconf.Node), make(map[*mapper.Rule]*pattern.Pattern)}
	c.Rules = &mapper.Rule{}
	if root != nil && root.Name != "RequestMap" {
		root.Errorf("", "the root should be <RequestMap>, not %s", root)
		root.Skip()
	} else if root != nil {
		root.Child("Signature").Ignore(diag.Warning, "the map's own signature is not checked")
		c.Rules = r.rule(root, mapper.RequestMap)
	}
	exactCase := root.Bool("unicodeAware", false)
	c.Map = mapper.Compile(c.Rules, exactCase, r.reportHidden)
	c.Meanings = r.meanings(c.Rules, exactCase)
	for _, n := range r.nodes {
		refuseUnknownAttrs(n)
	}
}

func (r ruleReader) rule(n *xmlconf.Node, kind mapper.Kind) *mapper.Rule {
	rule := &mapper.Rule{Kind: kind, Source: n.Pos.String()}
	r.nodes[rule] = n
	inside := []string{"Path", "PathRegex", "Query"}
	switch kind {
	case mapper.RequestMap:
		inside = []string{"Host", "HostRegex"}
	case mapper.Host:
		rule.Name, rule.Scheme, rule.Port = n.Required("name"), readScheme(n), readPort(n, "port")
		checkHostName(n, rule.Name)
	case mapper.HostRegex:
		r.regex(rule, !n.Bool("caseSensitive", !n.Bool("ignoreCase", true)))
	case mapper.Path:
		rule.Name = n.Raw("name")
		checkPathName(n, rule.Name)
	case mapper.PathRegex:
		r.regex(rule, r.pathRegexIgnoresCase(n))
		inside = []string{"Query"}
		if strings.HasPrefix(n.Raw("regex"), "^/") {
			n.Warnf("drop the slash after ^", "this rule can never match: the path that it searches has no leading slash")
		}
	case mapper.Query:
		rule.Name, inside = n.Required("name"), []string{"Query"}
		if n.Raw("regex") != "" {
			r.regex(rule, false)
		}
	}
	rule.Settings = r.settings(n)
	if control := n.Child("AccessControl", "AccessControlProvider", "htaccess"); control != nil {
		first := len(r.Asked)
		guard := Guard{Rule: accessxml.Rule(control), Pos: control.Pos}
		guard.Asks = r.askedSince(first)
		rule.Access = guard
	}
	kinds := map[string]mapper.Kind{"Host": mapper.Host, "HostRegex": mapper.HostRegex, "Path": mapper.Path, "PathRegex": mapper.PathRegex, "Query": mapper.Query}
	for _, child := range n.Children(inside...) {
		rule.Children = append(rule.Children, r.rule(child, kinds[child.Name]))
	}
	return rule
}

func (r ruleReader) regex(rule *mapper.Rule, ignoreCase bool) {
	n := r.nodes[rule]
	if n.Raw("regex") == "" { // a space is an expression
		n.Required("regex")
	}
	p, err := n.Compile(n.Raw("regex"), xmlconf.CaseOption(ignoreCase))
	if err != nil {
		n.Fail(err)
		return
	}
	rule.Regex, err = p.Regexp()
	if err != nil {
		n.NoteRefusal(err)
		n.Fail(err)
		return
	}
	r.patterns[rule] = p
}

// Shibboleth 2 and 3 read a PathRegex's ignoreCase backwards, and sites have come to rely on it.
func (r ruleReader) pathRegexIgnoresCase(n *xmlconf.Node) bool {
	ignoreCase := !n.Bool("caseSensitive", false)
	if _, stated := n.Lookup("ignoreCase"); !stated {
		return ignoreCase
	}
	if ignoreCase = n.Bool("ignoreCase", true); r.version == 1 {
		return ignoreCase
	}
	n.ReportAttr(diag.Warning, "ignoreCase", "use caseSensitive", "ignoreCase on <PathRegex> means the opposite of its name, as it does in mod_shib")
	return !ignoreCase
}

func (r ruleReader) settings(n *xmlconf.Node) []mapper.Setting {
	var settings []mapper.Setting
	add := func(attribute string, s mapper.Setting) {
		s.Source = n.PosOf(attribute).String()
		settings = append(settings, s)
		if r.checked {
			return // or the applications that the settings name would be read
		}
		if m := r.config.CheckSetting(s); m != nil {
			n.ReportAttr(m.Level, attribute, m.Fix, "%s", m.Text)
		}
	}
	for _, names := range [][]string{booleanSettings, textSettings} {
		for _, name := range names {
			if value, present := n.Lookup(name); name == "attributeValueDelimiter" && present {
				add(name, mapper.Setting{Name: name, Value: n.Raw(name)})
			} else if present {
				add(name, mapper.Setting{Name: name, Value: value})
			}
		}
	}
	for _, name := range n.List("unset") {
		add("unset", mapper.Setting{Name: name, Unset: true})
	}
	return settings
}

// refuseUnknownAttrs is stricter than reportUnread: any unknown attribute of a rule may have been meant to protect.
func refuseUnknownAttrs(n *xmlconf.Node) {
	for _, a := range n.Attrs {
		if !a.Used && a.Space == "" {
			a.Used = true
			n.ReportAttr(diag.Error, a.Name, xmlconf.DidYouMean(diag.Nearest(a.Name, n.AskedAttrs)), "%s has the unknown attribute %s", n, a.Name)
		}
	}
}

func (r ruleReader) reportHidden(rule, by *mapper.Rule) {
	if n := r.nodes[rule]; rule.Kind == mapper.Path && strings.Trim(rule.Name, "/") == "" {
		n.Warnf("put its settings on the element around it", "<Path name=%q> can never match, since it names no segment", rule.Name)
	} else {
		n.Warnf("merge the two", "<%s name=%q> can never match: the rule on line %d comes first", n.Name, rule.Name, r.nodes[by].Pos.Line)
	}
}

func checkHostName(n *xmlconf.Node, name string) {
	address, err := netip.ParseAddr(strings.Trim(name, "[]"))
	switch {
	case err == nil && address.Is6() && strings.HasPrefix(name, "["):
	case strings.Contains(name, "/"):
		n.Warnf("write the host name alone; scheme and port are attributes, and a path is a <Path>", "<Host name=%q> can never match: its name is a URL", name)
	case strings.Contains(name, ":"):
		n.Warnf("move the port to the port attribute, and put an IPv6 address in brackets", "<Host name=%q> can never match", name)
	case strings.Contains(name, "*"):
		n.Warnf("use <HostRegex>", "<Host name=%q> can never match: there are no wildcards", name)
	}
}

func checkPathName(n *xmlconf.Node, name string) {
	segments := strings.Split(name, "/")
	switch {
	case slices.Contains(segments, "..") || slices.Contains(segments, "."):
		n.Warnf("write the path as the server resolves it", "<Path name=%q> can never match: it has a dot segment", name)
	case strings.Contains(name, "*"):
		n.Warnf("a Path covers all below it; for patterns use <PathRegex>", "<Path name=%q> matches a literal *, since there are no wildcards", name)
	case strings.Contains(name, "%") && mapper.RequestedPath("/"+name) != "/"+name:
		n.Warnf("write the characters themselves", "<Path name=%q> is compared with the decoded path, so its escapes will not match", name)
	}
}
