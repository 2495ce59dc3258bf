package xmldoc

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
)

// maxInterned bounds the tables of names and URIs. A real document has a few hundred.
const maxInterned = 2048

// spelling is a name that has been checked, but not yet resolved.
type spelling struct{ whole, prefix, local string }

type openElement struct {
	name  Name
	whole string
	scope int // length of the scope outside the element
}

// name reads the name at b[from] and returns where it ends. Names are interned, so a known one costs no allocation.
func (s *Scanner) name(b []byte, from int) (spelling, int, error) {
	end := from + span(b[from:], stopName)
	if end-from > maxNameBytes {
		return spelling{}, 0, s.pastLimit("bytes in a name", maxNameBytes)
	}
	if end == len(b) {
		return spelling{}, 0, errShort
	}
	if known, ok := s.names[string(b[from:end])]; ok {
		return known, end, nil
	}
	whole := string(b[from:end])
	name, ok := splitName(whole)
	if !ok {
		return spelling{}, 0, s.errorAt(from, "expected a name, found %q", b[from:end+1])
	}
	intern(&s.names, whole, name)
	return name, end, nil
}

func splitName(whole string) (spelling, bool) {
	if prefix, local, ok := strings.Cut(whole, ":"); ok {
		return spelling{whole, prefix, local}, isNCName(prefix) && isNCName(local)
	}
	return spelling{whole: whole, local: whole}, isNCName(whole)
}

func intern[V any](table *map[string]V, key string, value V) {
	if *table == nil || len(*table) >= maxInterned {
		*table = map[string]V{}
	}
	(*table)[key] = value
}

func (s *Scanner) startTag(b []byte) (int, error) {
	name, i, err := s.name(b, len("<"))
	s.attrs = s.attrs[:0]
	for err == nil {
		next := skipSpace(b, i)
		switch {
		case next == len(b) || next == len(b)-1 && b[next] == '/':
			return 0, errShort
		case b[next] == '>':
			return next + 1, s.openElement(name)
		case b[next] == '/' && b[next+1] == '>':
			s.pendingEnd = true
			return next + 2, s.openElement(name)
		case next == i:
			return 0, s.errorAt(i, "unexpected %q in the tag <%s>", b[i:i+1], name.whole)
		case len(s.attrs) == s.limits.Attributes:
			return 0, s.pastLimit("attributes on one element", int64(s.limits.Attributes))
		}
		i, err = s.attribute(b, next)
	}
	return 0, err
}

// attribute adds the attribute at b[from] to s.attrs and returns where it ends.
func (s *Scanner) attribute(b []byte, from int) (int, error) {
	name, i, err := s.name(b, from)
	if err != nil {
		return 0, err
	}
	equals := skipSpace(b, i)
	quote := skipSpace(b, equals+1)
	if quote >= len(b) {
		return 0, errShort
	}
	if b[equals] != '=' || b[quote] != '"' && b[quote] != '\'' {
		return 0, s.errorAt(from, "the attribute %s has no quoted value", name.whole)
	}
	n := bytes.IndexByte(b[quote+1:], b[quote])
	if n < 0 {
		return 0, errShort
	}
	value, err := s.decode(quote+1, quote+1+n, stopValue)
	s.attrs = append(s.attrs, TokenAttr{Name{Prefix: name.prefix, Local: name.local}, value})
	return quote + n + 2, err
}

// openElement turns a complete start tag into a token.
func (s *Scanner) openElement(spelt spelling) error {
	if len(s.open) == 0 && s.sawRoot {
		return s.errorAt(0, "<%s> is a second root element", spelt.whole)
	}
	if len(s.open) == s.limits.Depth {
		return s.pastLimit("nested elements", int64(s.limits.Depth))
	}
	outer, name := s.scope.Len(), Name{Prefix: spelt.prefix, Local: spelt.local}
	if err := s.takeDeclarations(); err != nil {
		return err
	}
	if err := s.resolve(&name); err != nil {
		return err
	}
	if err := s.resolveAttrs(); err != nil {
		return err
	}
	s.sawRoot = true
	s.open = append(s.open, openElement{name, spelt.whole, outer})
	t := &s.token
	t.Kind, t.Name, t.Depth = Start, name, len(s.open)
	t.Attrs, t.Declared, t.InScope = s.attrs, s.scope.stack[outer:], s.scope.stack
	return s.countElement()
}

// takeDeclarations moves the namespace declarations from s.attrs to the scope.
func (s *Scanner) takeDeclarations() error {
	outer, kept := s.scope.Len(), s.attrs[:0]
	for _, a := range s.attrs {
		var err error
		switch {
		case a.Prefix == "xmlns":
			err = s.declare(a.Local, a, outer)
		case a.Prefix == "" && a.Local == "xmlns":
			err = s.declare("", a, outer)
		default:
			kept = append(kept, a)
		}
		if err != nil {
			return err
		}
	}
	s.attrs = kept
	return nil
}

func (s *Scanner) declare(prefix string, a TokenAttr, outer int) error {
	if len(a.Value) > maxNameBytes {
		return s.pastLimit("bytes in a namespace URI", maxNameBytes)
	}
	uri, known := s.uris[string(a.Value)]
	if !known {
		uri = string(a.Value)
		intern(&s.uris, uri, uri)
	}
	switch {
	case s.scope.latest[prefix] > outer:
		return s.errorAt(0, "the attribute %s is repeated", a.Name)
	case prefix == "xmlns" || uri == xmlnsNamespace || (prefix == "xml") != (uri == XMLNamespace):
		return s.errorAt(0, "%s misuses a reserved prefix or namespace", a.Name)
	case prefix != "" && uri == "":
		return s.errorAt(0, "%s declares an empty namespace", a.Name)
	case s.scope.Len() >= s.limits.Namespaces:
		return s.pastLimit("namespace declarations in scope", int64(s.limits.Namespaces))
	}
	s.scope.Push(Namespace{prefix, uri})
	return nil
}

func (s *Scanner) resolve(name *Name) error {
	if name.Space = s.scope.Lookup(name.Prefix); name.Space == "" && name.Prefix != "" {
		return s.errorAt(0, "the prefix of %s is not declared", *name)
	}
	return nil
}

// resolveAttrs gives the attributes their namespaces, and refuses two of one expanded name.
func (s *Scanner) resolveAttrs() error {
	s.sorted = s.sorted[:0]
	for i := range s.attrs {
		name := &s.attrs[i].Name
		if name.Prefix != "" {
			if err := s.resolve(name); err != nil {
				return err
			}
		}
		s.sorted = append(s.sorted, *name)
	}
	slices.SortFunc(s.sorted, Name.Compare)
	for i := 1; i < len(s.sorted); i++ {
		if s.sorted[i].Is(s.sorted[i-1].Space, s.sorted[i-1].Local) {
			return s.errorAt(0, "the attribute %s is repeated", s.sorted[i])
		}
	}
	return nil
}

// Compare orders names as Canonical XML orders attributes: by namespace, then by local name.
func (n Name) Compare(other Name) int {
	return cmp.Or(strings.Compare(n.Space, other.Space), strings.Compare(n.Local, other.Local))
}

func (s *Scanner) endTag(b []byte) (int, error) {
	end := bytes.IndexByte(b, '>')
	if end < 0 {
		return 0, errShort
	}
	if len(s.open) == 0 {
		return 0, s.errorAt(0, "an end tag outside the root element")
	}
	want := s.open[len(s.open)-1].whole
	if !hasPrefix(b[len("</"):], want) || skipSpace(b, len("</")+len(want)) != end {
		return 0, s.errorAt(0, "expected </%s>, found %.80q", want, b[:end+1])
	}
	s.closeElement()
	return end + 1, nil
}

func (s *Scanner) closeElement() {
	last := &s.open[len(s.open)-1]
	s.token = Token{Kind: End, Name: last.name, Depth: len(s.open)}
	s.scope.Truncate(last.scope)
	s.open = s.open[:len(s.open)-1]
}
