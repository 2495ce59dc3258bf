package attribute

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/xmldoc"
)

// markup decodes a value as XML: all of it in base64, or the parts that a DOM formatter names.
func (d *Decoder) markup(raw saml.AttributeValue) (value, error) {
	source := []byte(serialize(raw))
	if d.Kind == XML {
		return plain(base64.StdEncoding.EncodeToString(source)), nil
	}
	element, err := xmldoc.Parse(source, xmldoc.MessageLimits())
	if err != nil {
		return value{}, errors.New("it cannot be read as XML")
	}
	return plain(d.record(element).format(d.Formatter)), nil
}

func (d *Decoder) record(e *xmldoc.Element) record {
	r := record{}
	add := func(name xmldoc.Name, f field) {
		key := cmp.Or(d.Renames["{"+name.Space+"}"+name.Local], name.Local)
		r[key] = append(r[key], f)
	}
	for _, a := range e.Attrs() {
		add(a.Name, field{text: a.Value})
	}
	children := e.Children()
	for _, child := range children {
		inside := d.record(child)
		add(child.Name(), field{text: inside.lookup(ownText), inside: inside})
	}
	if len(children) == 0 {
		r[ownText] = leaves(e.Text())
	}
	return r
}

// serialize writes the parts of a value that a login keeps.
func serialize(raw saml.AttributeValue) string {
	content := xmldoc.EscapeText(raw.Text)
	if id := raw.NameID; id != nil {
		content = fmt.Sprintf("<NameID%s>%s</NameID>", xmlAttrs("Format", id.Format, "NameQualifier", id.NameQualifier,
			"SPNameQualifier", id.SPNameQualifier, "SPProvidedID", id.SPProvidedID), xmldoc.EscapeText(id.Value))
	}
	return fmt.Sprintf("<AttributeValue%s>%s</AttributeValue>", xmlAttrs("xmlns", saml.NSAssertion, "Scope", raw.Scope, "xml:lang", raw.Lang), content)
}

func xmlAttrs(pairs ...string) string {
	var out strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			fmt.Fprintf(&out, ` %s="%s"`, pairs[i], xmldoc.EscapeAttr(pairs[i+1]))
		}
	}
	return out.String()
}
