package xmldoc

import (
	"bytes"
	"regexp"
	"strings"
	"sync"
)

// scan reads the token at the start of b into s.token and returns its length. Like all that it calls, it changes no
// lasting state before it knows that the token is complete.
func (s *Scanner) scan(b []byte) (int, error) {
	switch {
	case len(b) == 0:
		return 0, errShort
	case b[0] != '<' && len(s.open) == 0:
		return s.outsideRoot(b)
	case b[0] != '<':
		return s.text(b)
	case len(b) < 2:
		return 0, errShort
	case b[1] == '/':
		return s.endTag(b)
	case b[1] == '?':
		return s.procInst(b)
	case b[1] == '!':
		return s.exclamation(b)
	}
	return s.startTag(b)
}

func (s *Scanner) outsideRoot(b []byte) (int, error) {
	if n := skipSpace(b, 0); n > 0 {
		s.begun = true
		return n, nil
	}
	switch {
	case s.sawRoot:
		return 0, s.errorAt(0, "text after the root element")
	case !s.begun && !s.marked && hasPrefix(b, byteOrderMark):
		s.marked = true
		return len(byteOrderMark), nil
	case hasPrefix(b, "\xFF\xFE") || hasPrefix(b, "\xFE\xFF"):
		return 0, s.errorAt(0, "the document is in UTF-16, not UTF-8")
	}
	return 0, s.errorAt(0, "this is not XML: it starts with %q", b[:min(len(b), 16)])
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

func (s *Scanner) text(b []byte) (n int, err error) {
	if n = bytes.IndexByte(b, '<'); n < 0 {
		return 0, errShort
	}
	s.token.Kind = Text
	s.token.Data, err = s.decode(0, n, stopText)
	return n, err
}

// exclamation reads what starts with "<!".
func (s *Scanner) exclamation(b []byte) (int, error) {
	const comment, cdata = "<!--", "<![CDATA["
	switch {
	case hasPrefix(b, comment):
		n, err := s.literal(Comment, b, len(comment), "-->")
		if err == nil && bytes.Contains(b[len(comment):n-len("->")], []byte("--")) {
			return 0, s.errorAt(0, "-- inside a comment")
		}
		return n, err
	case len(b) < len(cdata):
		return 0, errShort
	case hasPrefix(b, cdata) && len(s.open) > 0:
		return s.literal(Text, b, len(cdata), "]]>")
	case bytes.EqualFold(b[:len("<!DOCTYPE")], []byte("<!DOCTYPE")):
		return 0, s.errorAt(0, "a DOCTYPE is not allowed")
	}
	return 0, s.errorAt(0, "<! starts neither a comment nor a CDATA section inside the root element")
}

// literal reads content without references, from b[from] up to the closing delimiter.
func (s *Scanner) literal(kind Kind, b []byte, from int, closing string) (n int, err error) {
	if n = bytes.Index(b[from:], []byte(closing)); n < 0 {
		return 0, errShort
	}
	s.token.Kind = kind
	if s.token.Data, err = s.decode(from, from+n, stopLiteral); err != nil {
		return 0, err
	}
	return from + n + len(closing), s.countElement()
}

func (s *Scanner) procInst(b []byte) (int, error) {
	target, end, err := s.name(b, len("<?"))
	if err != nil {
		return 0, err
	}
	data := skipSpace(b, end)
	n, err := s.literal(ProcInst, b, data, "?>")
	switch {
	case err != nil:
		return 0, err
	case target.prefix != "" || data == end && len(s.token.Data) > 0:
		return 0, s.errorAt(0, "a processing instruction has a bad target")
	case !strings.EqualFold(target.local, "xml"):
		s.token.Local = target.local
		return n, nil
	case s.begun:
		return 0, s.errorAt(0, "the XML declaration is not at the very start of the document")
	case !isDeclaration(b[:n]):
		return 0, s.errorAt(0, "the XML declaration is malformed, or is not for XML 1.0")
	}
	s.token.Kind, s.begun = 0, true
	return n, nil
}

// isDeclaration knows the usual ones without the expression, which costs each worker 70 KB.
func isDeclaration(text []byte) bool {
	switch string(text) {
	case `<?xml version="1.0"?>`, `<?xml version="1.0" encoding="UTF-8"?>`, `<?xml version="1.0" encoding="utf-8"?>`,
		`<?xml version='1.0' encoding='UTF-8'?>`, `<?xml version='1.0' encoding='utf-8'?>`:
		return true
	}
	return declaration().Match(text)
}

// A document that calls itself XML 1.1 is held to the rules of 1.0, as that standard advises.
var declaration = sync.OnceValue(func() *regexp.Regexp {
	const space = `[ \t\r\n]`
	field := func(name, value string) string {
		return `(?:` + space + `+` + name + space + `*=` + space + `*(?:"` + value + `"|'` + value + `'))`
	}
	return regexp.MustCompile(`^<\?xml` + field("version", `1\.[01]`) + field("encoding", `[A-Za-z][\w.-]*`) + `?` +
		field("standalone", `(?:yes|no)`) + `?` + space + `*\?>$`)
})
