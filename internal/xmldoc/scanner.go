package xmldoc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const (
	firstBuffer   = 64 << 10
	byteOrderMark = "\xEF\xBB\xBF"
)

// errShort says that the buffer ends inside a token, which is scanned again once more has been read.
var errShort = errors.New("incomplete token")

// Scanner reads one UTF-8 document token by token. It ignores the encoding that the document declares.
// The XML declaration and white space outside the root element give no tokens.
type Scanner struct {
	limits Limits
	reader io.Reader // nil once everything is in buf
	buf    []byte
	pos    int   // start of the next token in buf
	size   int64 // bytes read so far
	err    error

	lines   int // line feeds before buf[counted]
	counted int

	token   Token
	attrs   []TokenAttr
	scratch []byte
	sorted  []Name
	scope   Scope
	open    []openElement
	vocabulary

	elements   int
	begun      bool // a token has been read, so no XML declaration may follow
	marked     bool // a byte order mark has been read
	sawRoot    bool
	pendingEnd bool // the last tag was an empty-element tag
}

// A vocabulary holds the names and namespace URIs that have been seen, so that each is copied and checked once.
type vocabulary struct {
	names map[string]spelling
	uris  map[string]string
}

// NewScanner returns a Scanner that reads from r, and holds only the largest token in memory.
func NewScanner(r io.Reader, limits Limits) *Scanner {
	return &Scanner{limits: limits, reader: r}
}

// NewBytesScanner returns a Scanner over data, which it neither copies nor changes.
func NewBytesScanner(data []byte, limits Limits) *Scanner {
	s := &Scanner{limits: limits, buf: data, size: int64(len(data))}
	s.err = s.checkSize()
	return s
}

// Next returns the next token, or io.EOF after the whole input has proved to be one well-formed document.
// An error is final.
func (s *Scanner) Next() (*Token, error) {
	if s.pendingEnd {
		s.pendingEnd = false
		s.closeElement()
		return &s.token, nil
	}
	for s.err == nil {
		s.token, s.scratch = Token{Depth: len(s.open)}, s.scratch[:0]
		n, err := s.scan(s.buf[s.pos:])
		switch {
		case err == errShort:
			s.err = s.fill()
		case err != nil:
			s.err = err
		case n > s.limits.TokenBytes:
			s.err = s.tokenTooLong()
		default:
			s.pos += n
			if s.token.Kind != 0 {
				s.begun = true
				return &s.token, nil
			}
		}
	}
	s.pendingEnd = false
	return nil, s.err
}

// Line returns the line on which the last token ends.
func (s *Scanner) Line() int {
	s.lines += bytes.Count(s.buf[s.counted:s.pos], []byte("\n"))
	s.counted = s.pos
	return s.lines + 1
}

// Offset returns the number of input bytes up to the end of the last token.
func (s *Scanner) Offset() int64 { return s.size - int64(len(s.buf)-s.pos) }

// fill reads until the buffer is full. A token that takes up half of it doubles it, which keeps rescanning linear.
func (s *Scanner) fill() error {
	rest := s.buf[s.pos:]
	if len(rest) > s.limits.TokenBytes {
		return s.tokenTooLong()
	}
	if s.reader == nil {
		return s.atEnd()
	}
	s.Line()
	if 2*len(rest) >= cap(s.buf) {
		s.buf = make([]byte, 0, max(firstBuffer, 2*cap(s.buf)))
	}
	s.buf, s.pos, s.counted = append(s.buf[:0], rest...), 0, 0
	for s.reader != nil && len(s.buf) < cap(s.buf) {
		n, err := s.reader.Read(s.buf[len(s.buf):cap(s.buf)])
		s.buf, s.size = s.buf[:len(s.buf)+n], s.size+int64(n)
		if err == io.EOF {
			s.reader = nil
		} else if err != nil {
			return err
		}
	}
	return s.checkSize()
}

func (s *Scanner) atEnd() error {
	rest := len(s.buf) - s.pos
	switch {
	case len(s.open) > 0:
		return s.errorAt(rest, "the document is cut short: <%s> is not closed", s.open[len(s.open)-1].name)
	case rest > 0:
		return s.errorAt(rest, "the document is cut short inside a tag or comment")
	case !s.sawRoot:
		return s.errorAt(0, "the document has no root element")
	}
	return io.EOF
}

func (s *Scanner) checkSize() error {
	if s.size > s.limits.Bytes {
		return s.pastLimit("bytes in the document", s.limits.Bytes)
	}
	return nil
}

func (s *Scanner) countElement() error {
	if s.elements++; s.elements > s.limits.Elements {
		return s.pastLimit("elements", int64(s.limits.Elements))
	}
	return nil
}

func (s *Scanner) tokenTooLong() error {
	return s.pastLimit("bytes in one tag or text", int64(s.limits.TokenBytes))
}

func (s *Scanner) pastLimit(what string, limit int64) error {
	return &Error{Line: s.Line(), Reason: fmt.Sprintf("more than the limit of %d %s", limit, what), limit: true}
}

// errorAt returns an error for the place offset bytes into the current token.
func (s *Scanner) errorAt(offset int, format string, args ...any) error {
	line := s.Line() + bytes.Count(s.buf[s.pos:s.pos+offset], []byte("\n"))
	return &Error{Line: line, Reason: fmt.Sprintf(format, args...)}
}
