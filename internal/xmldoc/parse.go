package xmldoc

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
)

// A tree costs far more memory than its text, so one is limited whatever its scanner allows.
const (
	maxTreeNodes = 250_000 // elements, attributes, declarations and runs of text
	maxTreeBytes = 64 << 20
)

// spare passes from one message to the next, since all use much the same names.
var spare atomic.Pointer[vocabulary]

// Parse reads a whole document and returns its root.
func Parse(data []byte, limits Limits) (*Element, error) { return ParseFragment(data, nil, limits) }

// ParseFragment reads one element that may use the namespaces in scope at host, as decrypted XML does.
func ParseFragment(data []byte, host *Element, limits Limits) (*Element, error) {
	s := NewBytesScanner(data, limits)
	if known := spare.Swap(nil); known != nil {
		s.vocabulary = *known
	}
	defer func() { spare.Store(&vocabulary{s.names, s.uris}) }()
	for _, ns := range host.InScope() {
		s.scope.Push(ns)
	}
	var b Builder
	for {
		t, err := s.Next()
		if err == io.EOF {
			b.root.around.host = host.Source()
			return b.root, nil
		}
		if err == nil {
			err = b.Add(t)
		}
		if err != nil {
			return nil, err
		}
	}
}

// ParseCopy reads the canonical form of source, from which the child omitted was left out. Names, attributes and text
// come from data alone. Each element remembers its Source, whose namespace declarations it reports: canonicalization
// drops those that only a QName value, an inner signature or encrypted content uses.
func ParseCopy(data []byte, source, omitted *Element, limits Limits) (*Element, error) {
	root, err := Parse(data, limits)
	if err != nil {
		return nil, err
	}
	if !root.link(source, omitted) {
		return nil, errors.New("the canonical form has other elements than its source")
	}
	return root, nil
}

func (e *Element) link(source, omitted *Element) bool {
	e.source = source
	originals := slices.DeleteFunc(source.Children(), func(child *Element) bool { return child == omitted })
	return source.Is(e.name.Space, e.name.Local) &&
		slices.EqualFunc(e.Children(), originals, func(child, original *Element) bool { return child.link(original, omitted) })
}

// ReadElement builds the tree of the element whose Start token src has just returned, and reads up to its End.
func ReadElement(src Source, start *Token) (*Element, error) {
	var b Builder
	err := b.Add(start)
	for err == nil && b.current != nil {
		var t *Token
		if t, err = src.Next(); err == nil {
			err = b.Add(t)
		}
	}
	if err != nil {
		return nil, err
	}
	return b.root, nil
}

// Skip reads up to the End of the element whose Start token src has just returned.
func Skip(src Source, start *Token) error {
	for depth := start.Depth; ; {
		t, err := src.Next()
		if err != nil || t.Kind == End && t.Depth == depth {
			return err
		}
	}
}

// Builder makes a tree from the tokens of one element. The zero value is ready for use.
type Builder struct {
	root, current *Element
	before        []node
	nodes, bytes  int
}

// Root returns the tree as far as it has been built, or nil before the first Start.
func (b *Builder) Root() *Element { return b.root }

// Add copies the next token into the tree. It fails with ErrLimit if the tree grows too large.
func (b *Builder) Add(t *Token) error {
	b.nodes += len(t.Attrs) + len(t.Declared)
	b.bytes += len(t.Data)
	switch t.Kind {
	case Start:
		b.open(t)
	case End:
		b.current = b.current.Parent()
	default:
		b.append(node{kind: t.Kind, target: t.Local, data: string(t.Data)})
	}
	if b.nodes > maxTreeNodes || b.bytes > maxTreeBytes {
		return fmt.Errorf("%w: <%s> holds more than %d nodes or %d bytes", ErrLimit, b.root.Name(), maxTreeNodes, maxTreeBytes)
	}
	return nil
}

func (b *Builder) open(t *Token) {
	e := &Element{name: t.Name, parent: b.current, attrs: make([]Attr, len(t.Attrs))}
	b.bytes += len(t.Prefix) + len(t.Local)
	for i, a := range t.Attrs {
		e.attrs[i] = Attr{a.Name, string(a.Value)}
		b.bytes += len(a.Prefix) + len(a.Local) + len(a.Value)
	}
	e.declared = append(e.declared, t.Declared...)
	for _, ns := range t.Declared {
		b.bytes += len(ns.Prefix) + len(ns.URI)
	}
	if b.root == nil {
		e.around = &surroundings{inherited: slices.Clone(t.InScope[:len(t.InScope)-len(t.Declared)]), before: b.before,
			document: t.Depth == 1}
		b.root = e
	} else {
		b.append(node{kind: Start, element: e})
	}
	b.current = e
}

func (b *Builder) append(n node) {
	b.nodes++
	switch {
	case b.current != nil:
		b.current.content = append(b.current.content, n)
	case b.root == nil:
		b.before = append(b.before, n)
	default:
		b.root.around.after = append(b.root.around.after, n)
	}
}
