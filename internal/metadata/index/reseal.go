package index

import (
	"os"
	"time"

	"mod_shibgo/internal/metadata/codec"
	"mod_shibgo/internal/metadata/intake"
)

// What an older key of the secret has sealed, or an older release has written, is written anew
// while it still opens. A source that is down, or unchanged, would otherwise lose it with that key.

// isStale reports whether a file opens, but not as one that we would write now.
func (s *store) isStale(name string) bool {
	file, info, err := s.open(name, os.O_RDONLY)
	if err != nil {
		return false
	}
	defer file.Close()
	var b buffers
	at := summaryOf(file, info)
	err = b.read(at.in(file), at.length)
	if err != nil || s.box.IsCurrent(b.sealed, []byte(name)) {
		return false
	}
	_, opens := s.unsealBytes(&b, []byte(name))
	return opens
}

// reseal renews a file that is only a summary. One that cannot be renewed is as good as it was.
func (s *store) reseal(name string, summary codec.Record) {
	if s.isStale(name) && s.load(name, summary) == nil {
		_ = s.save(name, summary)
	}
}

// resealIndex copies a stale index, entity by entity.
func (p *provider) resealIndex(how intake.Reading) error {
	if !p.store.isStale(p.indexInUse()) {
		return nil
	}
	old, err := p.openIndex()
	if err != nil {
		return err
	}
	defer old.close()
	w, err := p.newIndexer(how, old.version)
	if err != nil {
		return err
	}
	defer w.discard()
	if old.outdated {
		w.version = intake.Version{} // so that the next download is a whole one
	}
	w.loaded, w.Outline = old.loaded, old.Outline
	if err := old.each(w.add); err != nil {
		return err
	}
	return w.publish()
}

// resealAnswer keeps the file's time, which says when the answer was last confirmed.
func (p *provider) resealAnswer(root *os.Root, name string, confirmed time.Time) {
	if p.store.isStale(name) {
		p.store.reseal(name, new(answer))
		root.Chtimes(name, confirmed, confirmed)
	}
}
