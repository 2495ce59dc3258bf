package index

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/codec"
	"mod_shibgo/internal/metadata/intake"
)

// An index is written before its signature has proved good, so a forged file must not be able to fill disk or memory.
const (
	maxIndexBytes = 1 << 31
	maxIndexSlots = 1_000_000
	maxOtherSlots = 4 * maxIndexSlots
)

// An indexer writes a new index. Of each entity only its slot stays in memory.
type indexer struct {
	indexSummary
	provider *provider
	draft    *draft
	reading  intake.Reading
	slots    []draftSlot
	others   []draftSlot // of the second table
	buffers  buffers
}

// A draftSlot is a slot in 16 bytes.
type draftSlot struct {
	hash uint64
	// order is the record's offset, plus lapsedBit if it has expired: the least wins among those of one hash.
	order  uint32
	length uint32
}

const lapsedBit = maxIndexBytes

func (s draftSlot) offset() int64 { return int64(s.order &^ lapsedBit) }

// newIndexer starts an index. The caller defers discard.
func (p *provider) newIndexer(how intake.Reading, v intake.Version) (*indexer, error) {
	d, err := p.store.draft(p.indexName())
	if err != nil {
		return nil, err
	}
	summary := indexSummary{generation: rand.Text(), version: v, loaded: how.Now}
	return &indexer{indexSummary: summary, provider: p, draft: d, reading: how}, nil
}

func (w *indexer) discard() { w.draft.discard() }

// addDocument adds a document's identity providers: all of them or, with an error, none.
func (w *indexer) addDocument(in io.Reader, origin string) error {
	size, nextLapse := w.draft.size, w.nextLapse
	slots, others := len(w.slots), len(w.others)
	doc, err := w.provider.Read(in, w.reading, func(e *metadata.Entity) error {
		e.Origin = origin
		return w.add(e)
	})
	if err != nil {
		w.slots, w.others, w.nextLapse = w.slots[:slots], w.others[:others], nextLapse
		w.draft.truncate(size) // if this fails, so does publishing
		return err
	}
	w.Entities += doc.Entities
	w.CacheDuration = doc.CacheDuration
	if first := metadata.Earliest(w.ValidUntil, doc.ValidUntil); !first.Equal(w.ValidUntil) {
		w.ValidUntil, w.lapsing = first, origin
	}
	return nil
}

func (w *indexer) add(e *metadata.Entity) error {
	at, err := w.write(e)
	if err != nil {
		return err
	}
	if w.draft.size >= maxIndexBytes || len(w.slots) >= maxIndexSlots || len(w.others) >= maxOtherSlots {
		return fmt.Errorf("it has more than %d identity providers, or their index would pass %d bytes", maxIndexSlots, int64(maxIndexBytes))
	}
	s := draftSlot{hashOf(w.generation + e.ID), uint32(at.offset), uint32(at.length)}
	if metadata.Expired(e.ValidUntil, w.reading.Now) {
		s.order |= lapsedBit
	} else {
		w.nextLapse = metadata.Earliest(w.nextLapse, e.ValidUntil)
	}
	if e.IsIdP() {
		w.slots = append(w.slots, s)
	}
	for _, key := range otherKeys(e) {
		s.hash = hashOf(w.generation + key)
		w.others = append(w.others, s)
	}
	return nil
}

func (w *indexer) write(r codec.Record) (span, error) {
	var prefix [4]byte
	offset := w.draft.size + int64(len(prefix))
	sealed := w.provider.store.seal(&w.buffers, r, w.context(offset))
	w.draft.Write(binary.BigEndian.AppendUint32(prefix[:0], uint32(len(sealed))))
	if _, err := w.draft.Write(sealed); err != nil {
		return span{}, w.provider.store.unwritable(err)
	}
	return span{offset, int64(len(sealed))}, nil
}

// publish makes the index the one that workers read.
func (w *indexer) publish() (err error) {
	w.records = span{0, w.draft.size}
	w.slots, w.shadowed = dropRepeats(w.slots)
	w.others, _ = dropRepeats(w.others)
	w.idps = len(w.slots)
	if w.pages, err = w.writeTable(w.slots); err != nil {
		return err
	}
	if w.otherPages, err = w.writeTable(w.others); err != nil {
		return err
	}
	return w.provider.store.finish(w.draft, &w.indexSummary)
}

// writeTable writes sorted slots, and returns where their pages are.
func (w *indexer) writeTable(slots []draftSlot) (pages []slot, _ error) {
	page := make(slotPage, 0, slotsPerPage)
	for chunk := range slices.Chunk(slots, slotsPerPage) {
		page = page[:0]
		for _, s := range chunk {
			page = append(page, slot{s.hash, span{s.offset(), int64(s.length)}})
		}
		at, err := w.write(&page)
		if err != nil {
			return nil, err
		}
		pages = append(pages, slot{page[0].hash, at})
	}
	return pages, nil
}

// dropRepeats sorts the slots, and keeps for each key the first that has not expired, else the first.
// It also returns where the records of the others are, in order.
func dropRepeats(slots []draftSlot) (kept []draftSlot, dropped []int64) {
	slices.SortFunc(slots, func(a, b draftSlot) int {
		return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.order, b.order))
	})
	kept = slots[:0]
	for _, s := range slots {
		if len(kept) > 0 && kept[len(kept)-1].hash == s.hash {
			dropped = append(dropped, s.offset())
		} else {
			kept = append(kept, s)
		}
	}
	slices.Sort(dropped)
	return kept, dropped
}

// indexDocument replaces the provider's index with one document, if that passes. loaded is when it arrived.
func (p *provider) indexDocument(in io.Reader, how intake.Reading, v intake.Version, loaded time.Time) error {
	w, err := p.newIndexer(how, v)
	if err != nil {
		return err
	}
	defer w.discard()
	w.loaded = loaded
	if err := w.addDocument(in, ""); err != nil {
		return err
	}
	return w.publish()
}
