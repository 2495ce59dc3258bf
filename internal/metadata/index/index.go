package index

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
	"sort"
	"time"

	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/codec"
	"mod_shibgo/internal/metadata/intake"
)

// An index file holds a source's entities as sealed records, each after its length in four bytes, then two
// tables of sealed pages of slots in the order of their keys' hashes, then the summary. The first table has the
// identity providers by entityID, and the second has otherKeys. A lookup reads the summary, one page and
// one record. All are bound to the generation, so parts of two indexes cannot be mixed.
const slotsPerPage = 128

// indexSummary describes one verified copy of a source.
type indexSummary struct {
	generation string // random; it also salts the hashes
	version    intake.Version
	loaded     time.Time
	intake.Outline
	idps       int
	nextLapse  time.Time // the first validUntil of any entity that was still to come
	problem    string    // what was wrong with some files of a Folder
	records    span
	shadowed   []int64 // the records of repeated entityIDs, in order
	pages      []slot  // each with the first hash that it holds
	otherPages []slot  // likewise
	lapsing    string  // the file of a Folder whose validUntil comes first
	outdated   bool    // it was read from an earlier version of the format, which has less of each entity
}

func (s *indexSummary) Code(c *codec.Codec) {
	c.Strings(&s.generation, &s.version.Tag, &s.version.Modified, &s.problem)
	c.Times(&s.loaded, &s.ValidUntil, &s.nextLapse)
	codec.Number(c, &s.CacheDuration)
	codec.Number(c, &s.Entities)
	codec.Number(c, &s.idps)
	s.records.Code(c)
	codec.List(c, &s.shadowed, func(offset *int64, c *codec.Codec) { codec.Number(c, offset) })
	codec.List(c, &s.pages, (*slot).Code)
	s.outdated = c.Version < codec.Version
	if c.Version >= 2 {
		c.Strings(&s.lapsing)
	}
	if c.Version >= 3 {
		codec.List(c, &s.otherPages, (*slot).Code)
	}
}

// A slot says where the record with a hash lies.
type slot struct {
	hash uint64
	span
}

func (s *slot) Code(c *codec.Codec) {
	codec.Number(c, &s.hash)
	s.span.Code(c)
}

type slotPage []slot

func (p *slotPage) Code(c *codec.Codec) { codec.List(c, p, (*slot).Code) }

// context binds a record or page to its place in this index.
func (s *indexSummary) context(offset int64) []byte {
	return binary.BigEndian.AppendUint64([]byte(s.generation), uint64(offset))
}

// An index is an open index file.
type index struct {
	indexSummary
	file  *os.File
	store *store
}

// openIndex opens the provider's current index. The caller defers close.
func (p *provider) openIndex() (*index, error) {
	x := &index{store: p.store}
	var err error
	if x.file, err = p.openIndexFile(&x.indexSummary); err != nil {
		return nil, err
	}
	return x, nil
}

// summary describes the provider's current index; it is nil if there is no usable one.
func (p *provider) summary() *indexSummary {
	summary := new(indexSummary)
	file, err := p.openIndexFile(summary)
	if err != nil {
		return nil
	}
	file.Close()
	return summary
}

func (x *index) close() { x.file.Close() }

func (x *index) read(at span, into codec.Record) error {
	if err := x.store.unseal(x.file, at, x.context(at.offset), into); err != nil {
		return x.unreadable(err)
	}
	return nil
}

func (x *index) unreadable(err error) error {
	return fmt.Errorf("cannot read %s: %w", x.file.Name(), err)
}

// find returns the identity provider, expired or not, or nil if the index lacks it.
func (x *index) find(entityID string) (*metadata.Entity, error) {
	entity, err := x.findIn(x.pages, entityID)
	if entity == nil || entity.ID != entityID {
		return nil, err
	}
	return entity, nil
}

// findIn returns the entity that a table has under the hash of key, or nil.
func (x *index) findIn(pages []slot, key string) (*metadata.Entity, error) {
	hash := hashOf(x.generation + key)
	after := sort.Search(len(pages), func(i int) bool { return pages[i].hash > hash })
	if after == 0 {
		return nil, nil
	}
	var page slotPage
	if err := x.read(pages[after-1].span, &page); err != nil {
		return nil, err
	}
	i, found := slices.BinarySearchFunc(page, hash, func(s slot, hash uint64) int { return cmp.Compare(s.hash, hash) })
	if !found {
		return nil, nil
	}
	entity := new(metadata.Entity)
	if err := x.read(page[i].span, entity); err != nil {
		return nil, err
	}
	return entity, nil
}

// findRepeat returns a later entity with this entityID that suits, or nil. It reads every repeat in the index.
func (x *index) findRepeat(entityID string, suits func(*metadata.Entity) bool) (*metadata.Entity, error) {
	var prefix [4]byte
	for _, offset := range x.shadowed {
		if _, err := x.file.ReadAt(prefix[:], offset-int64(len(prefix))); err != nil {
			return nil, errDamaged
		}
		entity := new(metadata.Entity)
		if err := x.read(span{offset, int64(binary.BigEndian.Uint32(prefix[:]))}, entity); err != nil {
			return nil, err
		}
		if entity.ID == entityID && suits(entity) {
			return entity, nil
		}
	}
	return nil, nil
}

// each visits the entities in document order.
func (x *index) each(visit func(*metadata.Entity) error) error {
	records := bufio.NewReaderSize(x.records.in(x.file), 64<<10)
	var b buffers
	var prefix [4]byte
	for end := int64(0); end < x.records.length; {
		if _, err := io.ReadFull(records, prefix[:]); err != nil {
			return x.unreadable(errDamaged)
		}
		at := span{end + int64(len(prefix)), int64(binary.BigEndian.Uint32(prefix[:]))}
		end = at.offset + at.length
		if err := b.read(records, at.length); err != nil {
			return x.unreadable(err)
		}
		if _, shadowed := slices.BinarySearch(x.shadowed, at.offset); shadowed {
			continue
		}
		entity := new(metadata.Entity)
		if err := x.store.decode(&b, x.context(at.offset), entity); err != nil {
			return x.unreadable(err)
		}
		if err := visit(entity); err != nil {
			return err
		}
	}
	return nil
}

func hashOf(text string) uint64 {
	sum := sha256.Sum256([]byte(text))
	return binary.BigEndian.Uint64(sum[:])
}
