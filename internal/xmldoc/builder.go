package xmldoc

import (
	"fmt"
	"slices"
)

// A tree costs far more memory than its text, so one is limited whatever its scanner allows.
const (
	maxTreeNodes = 250_000 // elements, attributes, declarations and runs of text
	maxTreeBytes = 64 << 20
)

// Builder makes a tree from the tokens of one element. The zero value is ready for use.
type Builder struct {
	tree
	elements stock[Element]
	attrs    stock[Attr]
	content  stock[node]
	texts    textStock
}

// tree is the one that is being built.
type tree struct {
	root, current *Element
	before        []node
	nodes, bytes  int
}

// Root returns the tree as far as it has been built, or nil before the first Start.
func (b *Builder) Root() *Element { return b.root }

// Read builds a further tree, of the element whose Start token src has just returned, and reads up to its End.
func (b *Builder) Read(src Source, start *Token) (*Element, error) {
	b.tree = tree{}
	if err := b.Add(start); err != nil {
		return nil, err
	}
	for b.current != nil {
		t, err := src.Next()
		if err != nil {
			return nil, err
		}
		if err := b.Add(t); err != nil {
			return nil, err
		}
	}
	return b.root, nil
}

// Size is about how many bytes of memory the latest tree takes.
func (b *Builder) Size() int {
	const perNode = 128
	return b.bytes + b.nodes*perNode
}

// Recycle lets later trees take the place of all earlier ones, whose elements must not be used again.
// Strings that were taken from them stay good.
func (b *Builder) Recycle() {
	b.tree = tree{}
	b.elements.recycle()
	b.attrs.recycle()
	b.content.recycle()
}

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
		b.append(node{kind: t.Kind, target: t.Local, data: b.texts.keep(t.Data)})
	}
	if b.nodes > maxTreeNodes || b.bytes > maxTreeBytes {
		return fmt.Errorf("%w: <%s> holds more than %d nodes or %d bytes", ErrLimit, b.root.Name(), maxTreeNodes, maxTreeBytes)
	}
	return nil
}

func (b *Builder) open(t *Token) {
	e := &b.elements.take(1)[0]
	e.name = t.Name
	e.parent = b.current
	e.attrs = b.attrs.take(len(t.Attrs))
	b.bytes += len(t.Prefix) + len(t.Local)
	for i := range t.Attrs {
		a := &t.Attrs[i]
		e.attrs[i] = Attr{a.Name, b.texts.keep(a.Value)}
		b.bytes += len(a.Prefix) + len(a.Local) + len(a.Value)
	}
	e.declared = append(e.declared, t.Declared...)
	for _, ns := range t.Declared {
		b.bytes += len(ns.Prefix) + len(ns.URI)
	}
	if b.root == nil {
		inherited := t.InScope[:len(t.InScope)-len(t.Declared)]
		e.around = &surroundings{inherited: slices.Clone(inherited), before: b.before, document: t.Depth == 1}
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
		b.current.content = b.content.append(b.current.content, n)
	case b.root == nil:
		b.before = append(b.before, n)
	default:
		b.root.around.after = append(b.root.around.after, n)
	}
}
