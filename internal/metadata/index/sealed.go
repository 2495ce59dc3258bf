package index

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"mod_shibgo/internal/metadata/codec"
)

// Every stored file is a body, which may be empty, then a sealed summary, then that summary's length in four bytes.
// The seal carries the format's version and binds the summary to the file's name.
const (
	maxSealed = 16 << 20
)

var errDamaged = errors.New("it is damaged, or was sealed with another secret")

// A span is a stretch of a file.
type span struct{ offset, length int64 }

func (s *span) Code(c *codec.Codec) {
	codec.Number(c, &s.offset)
	codec.Number(c, &s.length)
}

func (s span) in(file *os.File) *io.SectionReader {
	return io.NewSectionReader(file, s.offset, s.length)
}

// finish appends the summary and publishes the file.
func (s *store) finish(d *draft, summary codec.Record) error {
	sealed := s.box.Seal(codec.Encode(nil, summary), []byte(d.name))
	d.Write(binary.BigEndian.AppendUint32(sealed, uint32(len(sealed))))
	// A file without a body cannot be half there: its seal opens or it does not.
	if err := d.publish(d.size > int64(len(sealed)+4)); err != nil {
		return s.unwritable(err)
	}
	return nil
}

// save writes a file that is only a summary.
func (s *store) save(name string, summary codec.Record) error {
	d, err := s.draft(name)
	if err != nil {
		return err
	}
	defer d.discard()
	return s.finish(d, summary)
}

// openSealed reads a file's summary, and leaves the file open for its body.
func (s *store) openSealed(name string, summary codec.Record) (*os.File, error) {
	file, info, err := s.open(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	if err := s.unseal(file, summaryOf(file, info), []byte(name), summary); err != nil {
		file.Close()
		return nil, fmt.Errorf("cannot read %s: %w", file.Name(), errDamaged)
	}
	return file, nil
}

// summaryOf finds a file's summary. In a file that is too short it is empty, which does not open.
func summaryOf(file *os.File, info fs.FileInfo) span {
	var tail [4]byte
	end := info.Size() - int64(len(tail))
	if _, err := file.ReadAt(tail[:], end); err != nil {
		return span{}
	}
	length := int64(binary.BigEndian.Uint32(tail[:]))
	return span{end - length, length}
}

// load reads a file's summary alone.
func (s *store) load(name string, summary codec.Record) error {
	file, err := s.openSealed(name, summary)
	if err == nil {
		file.Close()
	}
	return err
}

// buffers serve one record after another, so that a pass over a federation leaves little garbage.
type buffers struct{ plain, sealed []byte }

// seal returns a sealed record, which holds until the buffers are used again.
func (s *store) seal(b *buffers, r codec.Record, context []byte) []byte {
	b.plain = codec.Encode(b.plain[:0], r)
	b.sealed = s.box.AppendSealed(b.sealed[:0], b.plain, context)
	return b.sealed
}

// unseal reads one sealed record.
func (s *store) unseal(file *os.File, at span, context []byte, into codec.Record) error {
	var b buffers
	if err := b.read(at.in(file), at.length); err != nil {
		return err
	}
	return s.decode(&b, context, into)
}

// decode opens the record that the buffers have read.
func (s *store) decode(b *buffers, context []byte, into codec.Record) error {
	version, opens := s.unsealBytes(b, context)
	if !opens || !codec.DecodeVersion(version, b.plain, into) {
		return errDamaged
	}
	return nil
}

func (s *store) unsealBytes(b *buffers, context []byte) (version byte, opens bool) {
	if b.plain, opens = s.box.AppendOpened(b.plain[:0], b.sealed, context); opens {
		return codec.Version, true
	}
	for i, box := range s.older {
		if b.plain, opens = box.Open(b.sealed, context); opens {
			return byte(i + 1), true
		}
	}
	return 0, false
}

func (b *buffers) read(in io.Reader, length int64) error {
	if length > maxSealed {
		return errDamaged
	}
	b.sealed = slices.Grow(b.sealed[:0], int(length))[:length]
	if _, err := io.ReadFull(in, b.sealed); err != nil {
		return errDamaged
	}
	return nil
}
