package metadata

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"io"
	"slices"
	"time"
)

// An indexer writes a new index. Of each entity only its slot stays in memory.
type indexer struct {
	indexSummary
	provider *provider
	draft    *draft
	reading  reading
	slots    []draftSlot
	buffer   []byte
}

type draftSlot struct {
	slot
	lapsed bool
}

// newIndexer starts an index. The caller defers discard.
func (p *provider) newIndexer(how reading, v version) (*indexer, error) {
	d, err := p.store.draft(p.name + indexSuffix)
	if err != nil {
		return nil, err
	}
	summary := indexSummary{generation: rand.Text(), version: v, loaded: how.now}
	return &indexer{indexSummary: summary, provider: p, draft: d, reading: how}, nil
}

func (w *indexer) discard() { w.draft.discard() }

// addDocument adds a document's identity providers: all of them or, with an error, none.
func (w *indexer) addDocument(in io.Reader, origin string) error {
	size, slots, nextLapse := w.draft.size, len(w.slots), w.nextLapse
	doc, err := w.provider.read(in, w.reading, func(e *Entity) error {
		e.origin = origin
		return w.add(e)
	})
	if err != nil {
		w.slots, w.nextLapse = w.slots[:slots], nextLapse
		w.draft.truncate(size) // if this fails, so does publishing
		return err
	}
	w.entities += doc.entities
	w.validUntil, w.cacheDuration = earliest(w.validUntil, doc.validUntil), doc.cacheDuration
	return nil
}

func (w *indexer) add(e *Entity) error {
	lapsed := expired(e.ValidUntil, w.reading.now)
	if !lapsed {
		w.nextLapse = earliest(w.nextLapse, e.ValidUntil)
	}
	at, err := w.write(e)
	w.slots = append(w.slots, draftSlot{slot{hashOf(w.generation + e.ID), at}, lapsed})
	return err
}

func (w *indexer) write(r record) (span, error) {
	var prefix [4]byte
	offset := w.draft.size + int64(len(prefix))
	w.buffer = encode(w.buffer[:0], r)
	sealed := w.provider.store.box.Seal(w.buffer, w.context(offset))
	w.draft.Write(binary.BigEndian.AppendUint32(prefix[:0], uint32(len(sealed))))
	if _, err := w.draft.Write(sealed); err != nil {
		return span{}, w.provider.store.unwritable(err)
	}
	return span{offset, int64(len(sealed))}, nil
}

// publish makes the index the one that workers read.
func (w *indexer) publish() error {
	w.records = span{0, w.draft.size}
	w.dropRepeats()
	w.idps = len(w.slots)
	page := make(slotPage, 0, slotsPerPage)
	for chunk := range slices.Chunk(w.slots, slotsPerPage) {
		page = page[:0]
		for _, s := range chunk {
			page = append(page, s.slot)
		}
		at, err := w.write(&page)
		if err != nil {
			return err
		}
		w.pages = append(w.pages, slot{page[0].hash, at})
	}
	return w.provider.store.finish(w.draft, &w.indexSummary)
}

// dropRepeats sorts the slots, and keeps for each entityID the first that has not expired, else the first.
func (w *indexer) dropRepeats() {
	slices.SortFunc(w.slots, func(a, b draftSlot) int {
		switch {
		case a.hash != b.hash || a.lapsed == b.lapsed:
			return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.offset, b.offset))
		case a.lapsed:
			return 1
		}
		return -1
	})
	kept := w.slots[:0]
	for _, s := range w.slots {
		if len(kept) > 0 && kept[len(kept)-1].hash == s.hash {
			w.shadowed = append(w.shadowed, s.offset)
		} else {
			kept = append(kept, s)
		}
	}
	w.slots = kept
	slices.Sort(w.shadowed)
}

// indexDocument replaces the provider's index with one document, if that passes. loaded is when it arrived.
func (p *provider) indexDocument(in io.Reader, how reading, v version, loaded time.Time) error {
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
