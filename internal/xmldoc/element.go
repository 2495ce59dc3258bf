package xmldoc

import (
	"iter"
	"slices"
	"strings"
)

// Attr is an attribute of an Element.
type Attr struct {
	Name
	Value string
}

// Element is an element of a read-only tree, safe for concurrent use. Every method may be called on nil, which stands
// for an absent element, so that a path can be followed with one check at its end.
type Element struct {
	name     Name
	attrs    []Attr
	declared []Namespace
	content  []node
	parent   *Element
	source   *Element      // see ParseCopy
	around   *surroundings // of a root only
}

// node is a child element, or else text, a comment or a processing instruction.
type node struct {
	element *Element
	data    string
	target  string
	kind    Kind
}

// surroundings are what a root knows of the document outside it.
type surroundings struct {
	inherited     []Namespace
	host          *Element
	document      bool // the root is that of its input, not of a subtree cut from it
	before, after []node
}

// Name returns the element's name.
func (e *Element) Name() Name {
	if e == nil {
		return Name{}
	}
	return e.name
}

// Is reports whether e exists and has that namespace and local name.
func (e *Element) Is(space, local string) bool { return e != nil && e.name.Is(space, local) }

// Parent returns the element that contains e, or nil for a root.
func (e *Element) Parent() *Element {
	if e == nil {
		return nil
	}
	return e.parent
}

// Root returns the top of e's tree.
func (e *Element) Root() *Element {
	for e.Parent() != nil {
		e = e.parent
	}
	return e
}

// Attrs returns the attributes, without namespace declarations. The caller must not change them.
func (e *Element) Attrs() []Attr {
	if e == nil {
		return nil
	}
	return e.attrs
}

// Attr returns the value of the attribute that has this name and no namespace, or "".
func (e *Element) Attr(local string) string { return e.AttrNS("", local) }

// AttrNS returns the value of an attribute, or "".
func (e *Element) AttrNS(space, local string) string {
	value, _ := e.LookupAttr(space, local)
	return value
}

// LookupAttr returns the value of an attribute and whether it is present.
func (e *Element) LookupAttr(space, local string) (string, bool) {
	attrs := e.Attrs()
	for i := range attrs {
		if attrs[i].Is(space, local) {
			return attrs[i].Value, true
		}
	}
	return "", false
}

func (e *Element) nodes() []node {
	if e == nil {
		return nil
	}
	return e.content
}

// Children returns all child elements.
func (e *Element) Children() []*Element {
	var children []*Element
	for _, n := range e.nodes() {
		if n.element != nil {
			children = append(children, n.element)
		}
	}
	return children
}

// Child returns the first child element of that name, or nil.
func (e *Element) Child(space, local string) *Element {
	for _, n := range e.nodes() {
		if n.element.Is(space, local) {
			return n.element
		}
	}
	return nil
}

// All returns the child elements of that name.
func (e *Element) All(space, local string) []*Element {
	var found []*Element
	for _, n := range e.nodes() {
		if n.element.Is(space, local) {
			found = append(found, n.element)
		}
	}
	return found
}

// Subtree yields e and every element below it, in document order.
func (e *Element) Subtree() iter.Seq[*Element] {
	return func(yield func(*Element) bool) { e.visit(yield) }
}

func (e *Element) visit(yield func(*Element) bool) bool {
	if e == nil {
		return true
	}
	if !yield(e) {
		return false
	}
	for _, n := range e.content {
		if !n.element.visit(yield) {
			return false
		}
	}
	return true
}

// Text returns all the text in and below e, so that no comment or child element can cut a value short.
func (e *Element) Text() string {
	if content := e.nodes(); len(content) == 1 && content[0].kind == Text {
		return content[0].data
	}
	var text strings.Builder
	e.writeText(&text)
	return text.String()
}

func (e *Element) writeText(text *strings.Builder) {
	for _, n := range e.nodes() {
		if n.kind == Text {
			text.WriteString(n.data)
		}
		n.element.writeText(text)
	}
}

// TrimmedText returns Text without the XML white space around it.
func (e *Element) TrimmedText() string { return strings.Trim(e.Text(), whitespace) }

// InScope returns the namespace declarations on e and its ancestors, outermost first, which in a fragment means those
// of its host. A later one hides an earlier one.
func (e *Element) InScope() []Namespace {
	switch e = e.Source(); {
	case e == nil:
		return nil
	case e.parent == nil:
		return slices.Concat(e.around.inherited, e.declared)
	}
	return append(e.parent.InScope(), e.declared...)
}

// ResolveQName resolves a value such as that of xsi:type. It fails if the value is no QName or its prefix is undeclared.
func (e *Element) ResolveQName(value string) (Name, bool) {
	spelt, ok := splitName(strings.Trim(value, whitespace))
	name := Name{Space: e.namespaceOf(spelt.prefix), Prefix: spelt.prefix, Local: spelt.local}
	if !ok || name.Space == "" && name.Prefix != "" {
		return Name{}, false
	}
	return name, true
}

// namespaceOf returns what a prefix stands for at e, or "".
func (e *Element) namespaceOf(prefix string) string {
	if prefix == "xml" {
		return XMLNamespace
	}
	for ; e != nil; e = e.parent {
		e = e.Source()
		if uri, found := lastDeclared(e.declared, prefix); found {
			return uri
		}
		if e.parent == nil {
			uri, _ := lastDeclared(e.around.inherited, prefix)
			return uri
		}
	}
	return ""
}

func lastDeclared(declarations []Namespace, prefix string) (uri string, found bool) {
	for _, ns := range slices.Backward(declarations) {
		if ns.Prefix == prefix {
			return ns.URI, true
		}
	}
	return "", false
}

// Host returns the element in whose namespaces e's tree was parsed by ParseFragment, or nil.
func (e *Element) Host() *Element {
	if e == nil {
		return nil
	}
	return e.Root().around.host
}

// IsDocumentRoot reports whether e is the root of a parsed document or fragment, not of a subtree cut from a stream.
func (e *Element) IsDocumentRoot() bool { return e != nil && e.parent == nil && e.around.document }

// Source returns the element of which e is a copy made by ParseCopy, or else e. It is for the signature verifier:
// no value that must be signed may be read from it.
func (e *Element) Source() *Element {
	if e != nil && e.source != nil {
		return e.source
	}
	return e
}
