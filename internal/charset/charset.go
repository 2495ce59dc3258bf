// Package charset turns files as people save them into UTF-8: with a byte-order
// mark, in UTF-16 or UTF-32, or in an older encoding that they declare.
package charset

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const (
	sniffLength = 256
	utf8Mark    = "\xef\xbb\xbf"
)

// Reader reads a file as UTF-8. An XML declaration is passed on as it stands,
// so a parser must disregard the encoding that it names.
type Reader struct {
	io.Reader
	doubt doubt
	// keepsUTF8 says that a file which is valid UTF-8 comes out as it is, but for a byte-order mark.
	keepsUTF8 bool
}

// A doubt is the first reason to think that a file is misread.
type doubt struct {
	text string
	line int
}

func (d *doubt) note(line int, format string, args ...any) {
	if d.text == "" {
		d.text, d.line = fmt.Sprintf(format, args...), line
	}
}

// NewReader decodes by the byte-order mark, else by the XML declaration. A file that is
// marked as nothing else is UTF-8, unless its first character beyond
// ASCII is not: then it is Latin-1, and Doubt says so.
func NewReader(file io.Reader) (*Reader, error) {
	in := bufio.NewReaderSize(file, sniffLength)
	head, err := in.Peek(sniffLength)
	if err != nil && err != io.EOF {
		return nil, err
	}
	if wide := wideEncoding(head); wide != nil {
		return &Reader{Reader: transform.NewReader(in, wide.NewDecoder())}, nil
	}
	r := &Reader{}
	name := declaredEncoding(head)
	if bytes.HasPrefix(head, []byte(utf8Mark)) {
		name = ""
		_, _ = in.Discard(len(utf8Mark)) // these bytes have been peeked
	}
	if isUnicode(name) {
		r.Reader, r.keepsUTF8 = &guesser{in: in, doubt: &r.doubt, line: 1}, true
		return r, nil
	}
	declared := named(name)
	if declared == nil {
		return nil, fmt.Errorf("the file declares the encoding %q, which is not supported; save it as UTF-8", name)
	}
	r.Reader = newDeclaredReader(in, name, declared, &r.doubt)
	return r, nil
}

// wideEncoding tells UTF-32 and UTF-16 by their mark, or by the zeros around a first ASCII character.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros string
	for _, b := range head[:min(len(head), 4)] {
		if b == 0 {
			zeros += "0"
		} else {
			zeros += "x"
		}
	}
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"), zeros == "x000":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case marked("\x00\x00\xfe\xff"), zeros == "000x":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case marked("\xff\xfe"), zeros == "x0x0":
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case marked("\xfe\xff"), zeros == "0x0x":
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// Doubt returns, once the file is read, a warning if its encoding had to be guessed, and the line that showed it.
func (r *Reader) Doubt() (warning string, line int) {
	return r.doubt.text, r.doubt.line
}

// Decode returns a whole text file, XML or not, as UTF-8 without a byte-order mark. Line ends stay as they are.
// The result may share memory with file.
func Decode(file []byte) ([]byte, error) {
	text, _, err := ReadWhole(file)
	return text, err
}

// ReadWhole is Decode, and also returns the Reader, which knows of any doubt.
func ReadWhole(file []byte) ([]byte, *Reader, error) {
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		return nil, nil, err
	}
	if r.keepsUTF8 && utf8.Valid(file) {
		return bytes.TrimPrefix(file, []byte(utf8Mark)), r, nil
	}
	text, err := io.ReadAll(r)
	return text, r, err
}

func declaredEncoding(head []byte) string {
	declaration, _, closed := strings.Cut(strings.TrimLeft(string(head), " \t\r\n"), "?>")
	_, rest, found := strings.Cut(declaration, "encoding")
	if !closed || !found || !strings.HasPrefix(declaration, "<?xml") {
		return ""
	}
	rest = strings.TrimLeft(rest, " \t\r\n=\"'")
	if end := strings.IndexAny(rest, "\"'"); end >= 0 {
		return rest[:end]
	}
	return ""
}
