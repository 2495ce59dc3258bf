package initiator

import (
	"errors"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/xmldoc"
)

// Template is an AuthnRequest that a site wrote as the base of those it sends. Its ID, time,
// destination, consumer service and signature are not used.
type Template struct {
	root                                             *xmldoc.Element
	issuer, extensions, subject, conditions, scoping string
}

// ParseTemplate reads a samlp:AuthnRequest. One that a visitor supplied is not trusted to name the Issuer.
func ParseTemplate(xml []byte, trusted bool) (*Template, error) {
	root, err := xmldoc.Parse(xml, xmldoc.MessageLimits())
	if err != nil {
		return nil, err
	}
	if !root.Is(saml.NSProtocol, "AuthnRequest") {
		return nil, errors.New("the template is not a SAML 2 AuthnRequest")
	}
	t := &Template{
		root:       root,
		extensions: written(root.Child(saml.NSProtocol, "Extensions")),
		subject:    written(root.Child(saml.NSAssertion, "Subject")),
		conditions: written(root.Child(saml.NSAssertion, "Conditions")),
		scoping:    written(root.Child(saml.NSProtocol, "Scoping")),
	}
	if trusted {
		t.issuer = written(root.Child(saml.NSAssertion, "Issuer"))
	}
	return t, nil
}

// written returns an element as XML that can stand anywhere, or "" for nil.
func written(e *xmldoc.Element) string {
	if e == nil {
		return ""
	}
	var out []byte
	_ = e.Walk(nil, func(t *xmldoc.Token) error { // the visitor returns no error
		switch t.Kind {
		case xmldoc.Start:
			out = appendStartTag(out, t)
		case xmldoc.End:
			out = append(out, "</"+t.Name.String()+">"...)
		case xmldoc.Text:
			out = xmldoc.AppendText(out, t.Data)
		}
		return nil
	})
	return string(out)
}

func appendStartTag(out []byte, t *xmldoc.Token) []byte {
	out = append(out, "<"+t.Name.String()...)
	namespaces := t.Declared
	if t.Depth == 1 {
		namespaces = t.InScope
	}
	seen := make(map[string]bool)
	for i := len(namespaces) - 1; i >= 0; i-- { // the innermost declaration of a prefix counts
		ns, name := namespaces[i], "xmlns"
		if ns.Prefix != "" {
			name += ":" + ns.Prefix
		}
		if !seen[name] {
			seen[name] = true
			out = append(xmldoc.AppendAttr(append(out, " "+name+`="`...), ns.URI), '"')
		}
	}
	for _, a := range t.Attrs {
		out = append(xmldoc.AppendAttr(append(out, " "+a.Name.String()+`="`...), a.Value), '"')
	}
	return append(out, '>')
}
