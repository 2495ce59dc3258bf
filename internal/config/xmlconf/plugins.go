package xmlconf

import (
	"slices"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmlsec"
)

// Chained returns the children of that name, with the members of a chain in its place. An empty
// chain stays in the list, since it too replaces what an override would inherit.
func Chained(parent *Node, name string) []*Node {
	var all []*Node
	for _, n := range parent.Children(name) {
		// mod_shib goes on without these. It does so for a filter too, which would let more pass.
		if n.Str("type") == "" && slices.Contains([]string{"AttributeExtractor", "AttributeResolver"}, name) {
			n.Ignore(diag.Warning, "it has no type")
			continue
		}
		if !IsChain(n) {
			all = append(all, n)
			continue
		}
		n.IgnoreAttrs(diag.Info, "no member of the chain stops the others", "failFast")
		members := Chained(n, name)
		if len(members) == 0 {
			members = []*Node{n}
		}
		all = append(all, members...)
	}
	return all
}

func IsChain(n *Node) bool { return n.Str("type") == "Chaining" }

// plugIns is chained without the empty chains.
func plugIns(parent *Node, name string) []*Node {
	return slices.DeleteFunc(Chained(parent, name), IsChain)
}

// WorkingPlugIns is plugIns, with a warning for each empty chain.
func WorkingPlugIns(parent *Node, name string) []*Node {
	for _, n := range Chained(parent, name) {
		if IsChain(n) {
			n.Warnf("remove it", "%s holds no <%s>", n, name)
		}
	}
	return plugIns(parent, name)
}

// PathText reads a <Path> or <CAPath>.
func (n *Node) PathText() string {
	n.IgnoreAttrs(diag.Info, "a change takes effect when the server reloads", "reloadChanges")
	return n.Text()
}

func RefuseURL(n *Node) {
	n.Errorf("download the file, and name it with <Path>", "%s cannot be loaded from a URL", n.Parent)
	n.Skip()
}

// KeyFile reads a file of keys or certificates, and reports what of it is passed over.
func (l *Loader) KeyFile(from *Node, name string) ([]byte, bool) {
	content, ok := l.File(from, name)
	remark, known := l.keyRemarks[name]
	if !known {
		remark = xmlsec.PassedOver(content)
		if l.keyRemarks == nil {
			l.keyRemarks = make(map[string]string)
		}
		l.keyRemarks[name] = remark
	}
	if remark != "" {
		from.Warnf("remove what is not needed", "%s: %s", name, remark)
	}
	return content, ok
}
