package intake

import (
	"fmt"
	"slices"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/codec"
	"mod_shibgo/internal/xmldoc"
)

// maxEntityBytes bounds what is kept of one entity, and so what a worker may have to hold.
const maxEntityBytes = 2 << 20

// A member is an EntityDescriptor in its group, or else a group that is left out for a fault.
type member struct {
	element *xmldoc.Element
	group   metadata.Group

	name  string
	fault error
}

// A sifter makes entities of a document's members, and emits those that are wanted.
type sifter struct {
	filters []metadata.Filter
	only    func(entityID string) bool // as in Reading
	emit    func(*metadata.Entity) error
	buffer  []byte

	entities   int // before filtering
	skipped    faults
	unreadable faults // keys
}

// faults counts those of one kind, and keeps the first.
type faults struct {
	count int
	first error
}

func (f *faults) note(name string, why error) {
	if f.count == 0 {
		f.first = fmt.Errorf("%.200q: %w", name, why)
	}
	f.count++
}

func (s *sifter) sift(m *member) error {
	if m.fault != nil {
		s.skipped.note(m.name, m.fault)
		return nil
	}
	entity, err := metadata.ParseEntity(m.element, &m.group)
	if s.only != nil && !s.only(entity.ID) {
		return nil
	}
	s.entities++
	if err != nil {
		return s.refuse(entity, err)
	}
	if !metadata.ApplyFilters(s.filters, entity) {
		return nil
	}
	if len(entity.Roles)+len(entity.Authorities) == 0 {
		return nil
	}
	s.noteUnreadableKey(entity)
	s.buffer = codec.Encode(s.buffer[:0], entity)
	if len(s.buffer) > maxEntityBytes {
		return s.refuse(entity, fmt.Errorf("it takes more than %d bytes", maxEntityBytes))
	}
	return s.emit(entity)
}

// refuse leaves a faulty entity out. That spoils the document only if no other is wanted.
func (s *sifter) refuse(e *metadata.Entity, why error) error {
	if s.only != nil {
		return why
	}
	s.skipped.note(e.ID, why)
	return nil
}

func (s *sifter) noteUnreadableKey(e *metadata.Entity) {
	i := slices.IndexFunc(e.Roles, func(r *metadata.Role) bool { return r.UnreadableKey != nil })
	if i >= 0 {
		s.unreadable.note(e.ID, e.Roles[i].UnreadableKey)
	}
}

func (s *sifter) report(warn func(error)) {
	if s.skipped.count > 0 {
		warn(diag.Faultf("tell its publisher",
			"%d faulty entities or groups are left out; the first: %v", s.skipped.count, s.skipped.first))
	}
	if s.unreadable.count > 0 {
		warn(diag.Faultf("an X509Certificate must hold a whole certificate in base64",
			"a key cannot be read in %d of its identity providers; the first: %v", s.unreadable.count, s.unreadable.first))
	}
}
