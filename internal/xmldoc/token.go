// Package xmldoc is the one XML parser for messages and metadata: a strict, namespace-aware, streaming scanner, and a
// small read-only tree on top of it. It knows no DTDs, and so no entities, default attributes or outside resources.
package xmldoc

import (
	"errors"
	"fmt"
)

// XMLNamespace is the namespace of xml:lang and its kin.
const XMLNamespace = "http://www.w3.org/XML/1998/namespace"

const xmlnsNamespace = "http://www.w3.org/2000/xmlns/"

// Kind tells tokens apart.
type Kind uint8

// The kinds of token. An empty-element tag gives a Start and an End. One run of text may come as several Text tokens,
// split by comments, processing instructions or CDATA sections: join them.
const (
	Start Kind = iota + 1
	End
	Text
	Comment
	ProcInst
)

// Name is the name of an element or attribute. Space is the namespace; Prefix is only its spelling.
type Name struct{ Space, Prefix, Local string }

// Is reports whether n has that namespace and local name.
func (n Name) Is(space, local string) bool { return n.Local == local && n.Space == space }

// String returns the name as the document spells it.
func (n Name) String() string {
	if n.Prefix == "" {
		return n.Local
	}
	return n.Prefix + ":" + n.Local
}

// Namespace is one namespace declaration. The default namespace has the prefix "".
type Namespace struct{ Prefix, URI string }

// TokenAttr is an attribute of a Start token, with its value normalized.
type TokenAttr struct {
	Name
	Value []byte
}

// Token is one piece of a document. It and its slices hold only until the next token is read; its strings may be kept.
type Token struct {
	Kind Kind
	// Name is the element of a Start or End. Local is also the target of a ProcInst.
	Name
	// Depth counts the open elements, including the one that starts or ends: 1 for the root's tags and its own text.
	Depth int
	// Attrs are the attributes of a Start, without namespace declarations.
	Attrs []TokenAttr
	// Declared are the namespace declarations on a Start.
	Declared []Namespace
	// InScope are the declarations on a Start and its ancestors, outermost first; a later one hides an earlier one.
	InScope []Namespace
	// Data is the content of a Text, Comment or ProcInst, with references and line ends resolved.
	Data []byte
}

// Attr returns the value of the attribute that has this name and no namespace, or nil.
func (t *Token) Attr(local string) []byte { return t.AttrNS("", local) }

// AttrNS returns the value of an attribute, or nil. The value of an empty attribute is not nil.
func (t *Token) AttrNS(space, local string) []byte {
	for i := range t.Attrs {
		if t.Attrs[i].Is(space, local) {
			return t.Attrs[i].Value
		}
	}
	return nil
}

// Source yields the tokens of one document, and then io.EOF.
type Source interface {
	Next() (*Token, error)
}

// Limits bound what a document may cost. They are enforced while reading.
type Limits struct {
	Bytes      int64 // of the whole input
	Depth      int   // of nested elements
	Elements   int   // in all; comments, processing instructions and CDATA sections count too
	Attributes int   // on one element, with its namespace declarations
	Namespaces int   // declarations in scope at once
	TokenBytes int   // of one tag, comment or run of text
}

// maxNameBytes bounds names and namespace URIs, which are compared and written again far more often than they are read.
const maxNameBytes = 1024

// MessageLimits are the limits for a SAML message. They leave room for some 10,000 attribute values.
func MessageLimits() Limits {
	return Limits{Bytes: 4 << 20, Depth: 64, Elements: 50_000, Attributes: 128, Namespaces: 128, TokenBytes: 4 << 20}
}

// MetadataLimits are the limits for metadata that is streamed. They leave room for 100,000 entities with inline logos.
func MetadataLimits() Limits {
	return Limits{Bytes: 2 << 30, Depth: 64, Elements: 50_000_000, Attributes: 256, Namespaces: 512, TokenBytes: 16 << 20}
}

// ErrLimit matches, with errors.Is, every error about input that is past a limit.
var ErrLimit = errors.New("XML is past a limit")

// Error says why a document is refused. An error of the underlying reader is returned as it is, not as an Error.
type Error struct {
	Line   int
	Reason string
	limit  bool
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Reason) }

// Is makes an Error about a limit match ErrLimit.
func (e *Error) Is(target error) bool { return e.limit && target == ErrLimit }
