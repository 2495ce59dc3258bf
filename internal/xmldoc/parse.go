package xmldoc

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"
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
	return new(Builder).Read(src, start)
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
