// Package codec writes and reads the records of the metadata folder.
package codec

import (
	"encoding/binary"
	"time"
)

// A Codec writes or reads the fields of a stored record. One function for each type lists its fields for both
// directions, so the two cannot drift apart. Any change to such a list needs a new formatVersion,
// and a test of the version where it is read.
type Codec struct {
	Version byte
	reading bool
	data    []byte // written so far, or left to read
	text    string // when reading, the whole record: its strings share this one allocation
	failed  bool
}

// Version is that of all records.
const Version = 3

// A Record is a value that can be stored.
type Record interface{ Code(*Codec) }

func Encode(buffer []byte, r Record) []byte {
	c := Codec{Version: Version, data: buffer}
	r.Code(&c)
	return c.data
}

func Decode(data []byte, r Record) bool { return DecodeVersion(Version, data, r) }

func DecodeVersion(version byte, data []byte, r Record) bool {
	c := Codec{Version: version, reading: true, data: data, text: string(data)}
	r.Code(&c)
	return !c.failed && len(c.data) == 0
}

func Number[T ~uint8 | ~int | ~int64 | ~uint64](c *Codec, v *T) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*v))
		return
	}
	value, size := binary.Uvarint(c.data)
	if size <= 0 {
		c.failed, c.data = true, nil
		return
	}
	*v, c.data = T(value), c.data[size:]
}

// length codes the size of something whose every part takes a byte or more.
func (c *Codec) length(n int) int {
	Number(c, &n)
	if c.reading && (c.failed || n < 0 || n > len(c.data)) {
		c.failed, c.data = true, nil
		return 0
	}
	return n
}

func (c *Codec) Strings(fields ...*string) {
	for _, field := range fields {
		n := c.length(len(*field))
		if c.reading {
			*field, c.data = c.text[len(c.text)-len(c.data):][:n], c.data[n:]
		} else {
			c.data = append(c.data, *field...)
		}
	}
}

func (c *Codec) Bytes(field *[]byte) {
	n := c.length(len(*field))
	if c.reading {
		*field, c.data = append([]byte(nil), c.data[:n]...), c.data[n:]
	} else {
		c.data = append(c.data, *field...)
	}
}

func (c *Codec) Flag(field *bool) {
	var bit uint8
	if *field {
		bit = 1
	}
	if Number(c, &bit); c.reading {
		*field = bit != 0
	}
}

// Times codes milliseconds since the zero time, so that an absent time stays absent.
func (c *Codec) Times(fields ...*time.Time) {
	origin := time.Time{}.UnixMilli()
	for _, field := range fields {
		since := field.UnixMilli() - origin
		if Number(c, &since); c.reading {
			*field = time.UnixMilli(since + origin).UTC()
		}
	}
}

func List[S ~[]T, T any](c *Codec, field *S, code func(*T, *Codec)) {
	if n := c.length(len(*field)); c.reading && n > 0 {
		*field = make(S, n)
	}
	for i := range *field {
		code(&(*field)[i], c)
	}
}

func Pointers[T any](c *Codec, field *[]*T, code func(*T, *Codec)) {
	List(c, field, func(item **T, c *Codec) {
		if c.reading {
			*item = new(T)
		}
		code(*item, c)
	})
}

func (c *Codec) StringLists(fields ...*[]string) {
	for _, field := range fields {
		List(c, field, func(s *string, c *Codec) { c.Strings(s) })
	}
}
