// Package charset turns files as people save them into UTF-8: with a byte-order
// mark, in UTF-16, or in a Western code page.
package charset

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const sniffLength = 256

// Reader reads a file as UTF-8. An XML declaration is passed on as it stands,
// so a parser must disregard the encoding that it names.
type Reader struct {
	io.Reader
	guess *guesser
}

// NewReader decodes by the byte-order mark, else by the XML declaration. A file that is
// marked as neither UTF-16 nor a code page is UTF-8, unless its first character beyond
// ASCII is not: then it is Latin-1, and Doubt says so.
func NewReader(file io.Reader) (*Reader, error) {
	in := bufio.NewReaderSize(file, sniffLength)
	head, err := in.Peek(sniffLength)
	if err != nil && err != io.EOF {
		return nil, err
	}
	wide := func(order unicode.Endianness) (*Reader, error) {
		return &Reader{Reader: transform.NewReader(in, unicode.UTF16(order, unicode.UseBOM).NewDecoder())}, nil
	}
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return nil, fmt.Errorf("the file is in UTF-32; save it as UTF-8")
	case bytes.HasPrefix(head, []byte("\xff\xfe")), len(head) >= 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		return wide(unicode.LittleEndian)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), len(head) >= 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		return wide(unicode.BigEndian)
	}
	guess := &guesser{line: 1, page: charmap.Windows1252}
	if bytes.HasPrefix(head, []byte("\xef\xbb\xbf")) {
		_, _ = in.Discard(3) // these bytes have been peeked
	} else if err := guess.declare(declaredEncoding(head)); err != nil {
		return nil, err
	}
	guess.in = in
	return &Reader{Reader: guess, guess: guess}, nil
}

// Doubt returns, once the file is read, a warning if its encoding had to be guessed, and the line that showed it.
func (r *Reader) Doubt() (warning string, line int) {
	if r.guess == nil {
		return "", 0
	}
	return r.guess.doubt, r.guess.doubtLine
}

// Decode returns a whole text file, XML or not, as UTF-8 without a byte-order mark. Line ends stay as they are.
// The result may share memory with file.
func Decode(file []byte) ([]byte, error) {
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	if r.guess != nil && utf8.Valid(file) {
		return bytes.TrimPrefix(file, []byte("\xef\xbb\xbf")), nil
	}
	return io.ReadAll(r)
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
