package intake

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"mod_shibgo/internal/charset"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/xmldoc"
)

var ErrLapsed = errors.New("it expired")

// A Reading is the circumstances in which a document is read.
type Reading struct {
	Ctx    context.Context
	Now    time.Time
	Online bool                       // revocation lists may be fetched
	only   func(entityID string) bool // if set, picks the one entity that is wanted
	Warn   func(error)                // for what is wrong but does not spoil the document
}

// An Outline is what we learn of a metadata file as a whole.
type Outline struct {
	ValidUntil    time.Time
	CacheDuration time.Duration
	Entities      int // before filtering
}

// A pass is one run of the pipeline.
type pass struct {
	Outline
	source *Source
	how    Reading
	tokens xmldoc.Source
	queue  *queue
	sifter sifter
}

// Read is the one way in for metadata of every kind: it verifies, checks and filters a document as it streams by.
// It emits identity providers and attribute authorities before the signature's verdict, so the caller must use
// none unless it succeeds. emit is called for one entity after the other, though not always on the caller's goroutine.
func (s *Source) Read(in io.Reader, how Reading, emit func(*metadata.Entity) error) (Outline, error) {
	limits := xmldoc.MetadataLimits()
	if how.only != nil {
		limits.Bytes = MaxAnswer
	}
	text, err := charset.NewReader(in)
	if err != nil {
		return Outline{}, err
	}
	p := &pass{source: s, how: how}
	p.sifter = sifter{filters: s.Filters, only: how.only, emit: emit}
	p.queue = newQueue(p.sifter.sift)
	defer p.queue.wait() // even after a panic, nothing is emitted once Read has returned
	p.tokens, err = s.tokens(text, limits, how)
	if err == nil {
		err = p.root()
	}
	if earlier := p.queue.drain(); earlier != nil {
		err = earlier
	}
	if err != nil {
		return Outline{}, withFix(err)
	}
	p.Entities = p.sifter.entities
	if p.Entities == 0 && s.Kind == Remote {
		return Outline{}, diag.Faultf("tell its publisher", "it holds no entity")
	}
	if doubt, line := text.Doubt(); doubt != "" {
		how.Warn(diag.Faultf("save the file as UTF-8", "line %d: %s", line, doubt))
	}
	p.sifter.report(how.Warn)
	return p.Outline, nil
}

func (p *pass) root() error {
	t, err := p.tokens.Next()
	if err != nil {
		return err
	}
	if err := checkRoot(t); err != nil {
		return err
	}
	if err := p.checkValidity(t); err != nil {
		return err
	}
	if t.Is(metadata.NsMetadata, "EntitiesDescriptor") {
		err = p.group(t, metadata.Group{})
	} else {
		err = p.entity(t, metadata.Group{})
	}
	if err != nil {
		return err
	}
	if _, err := p.tokens.Next(); err != io.EOF {
		return cmp.Or(err, errors.New("something follows the root element"))
	}
	return nil
}

// tokens verifies a document that is meant to be metadata.
func (s *Source) tokens(in io.Reader, limits xmldoc.Limits, how Reading) (xmldoc.Source, error) {
	if len(s.Signers) == 0 {
		return s.verified(in, limits, how)
	}
	whole, err := refuseOtherDocuments(in, limits)
	if err != nil {
		return nil, err
	}
	return s.verified(whole, limits, how)
}

// refuseOtherDocuments keeps a page such as a proxy's from being reported as metadata that lacks a
// signature, which would point at the Signature filter. It returns the whole document again.
func refuseOtherDocuments(in io.Reader, limits xmldoc.Limits) (io.Reader, error) {
	limits.Bytes = min(limits.Bytes, MaxAnswer)
	var head bytes.Buffer
	scanner := xmldoc.NewScanner(io.TeeReader(in, &head), limits)
	for {
		t, err := scanner.Next()
		if err != nil {
			return nil, err
		}
		if t.Kind == xmldoc.Start {
			return io.MultiReader(&head, in), checkRoot(t)
		}
	}
}

func checkRoot(t *xmldoc.Token) error {
	if t.Is(metadata.NsMetadata, "EntitiesDescriptor") || t.Is(metadata.NsMetadata, "EntityDescriptor") {
		return nil
	}
	return diag.Faultf("check the path or URL",
		"this is not SAML metadata: its root is <%s> in the namespace %q", t.Name, t.Space)
}

func (p *pass) checkValidity(root *xmldoc.Token) (err error) {
	if p.ValidUntil, err = metadata.ParseTime(string(root.Attr("validUntil"))); err != nil {
		return err
	}
	p.CacheDuration = metadata.ParseDuration(string(root.Attr("cacheDuration")))
	switch limit := p.source.MaxValidity; {
	case metadata.Expired(p.ValidUntil, p.how.Now):
		return lapsedAt(p.ValidUntil)
	case limit != 0 && p.ValidUntil.IsZero():
		return diag.Faultf("ask its publisher to add one, or remove the RequireValidUntil filter", "it has no validUntil")
	case limit != 0 && p.ValidUntil.Sub(p.how.Now) > limit:
		return diag.Faultf("raise maxValidityInterval to what its publisher advises",
			"it is valid until %s, more than maxValidityInterval (%d seconds) from now", metadata.Date(p.ValidUntil), limit/time.Second)
	}
	return nil
}

func lapsedAt(validUntil time.Time) error {
	return diag.Faultf("get a current copy, and check this host's clock", "%w at %s", ErrLapsed, metadata.Date(validUntil))
}

// group reads an EntitiesDescriptor to its end.
func (p *pass) group(start *xmldoc.Token, g metadata.Group) error {
	name := string(start.Attr("Name"))
	validUntil, err := metadata.ParseTime(string(start.Attr("validUntil")))
	if err != nil {
		if err := p.queue.add(member{name: name, fault: err}, len(name)); err != nil {
			return err
		}
		return xmldoc.Skip(p.tokens, start)
	}
	if g.ValidUntil = metadata.Earliest(g.ValidUntil, validUntil); name != "" {
		g.Names = slices.Concat([]string{name}, g.Names)
	}
	for members := false; ; {
		t, err := p.tokens.Next()
		switch {
		case err != nil || t.Kind == xmldoc.End:
			return err
		case t.Kind != xmldoc.Start:
		case t.Is(metadata.NsMetadata, "EntityDescriptor"):
			members, err = true, p.entity(t, g)
		case t.Is(metadata.NsMetadata, "EntitiesDescriptor"):
			members, err = true, p.group(t, g)
		case t.Is(metadata.NsMetadata, "Extensions") && members:
			// The filters have judged those members without it.
			err = fmt.Errorf("the <Extensions> of the group %q stand after its members", name)
		case t.Is(metadata.NsMetadata, "Extensions"):
			err = g.Extend(p.tokens, t)
		default:
			err = xmldoc.Skip(p.tokens, t)
		}
		if err != nil {
			return err
		}
	}
}

// entity reads an EntityDescriptor to its end.
func (p *pass) entity(start *xmldoc.Token, g metadata.Group) error {
	trees := &p.queue.filling.trees
	element, err := trees.Read(p.tokens, start)
	if err != nil {
		return err
	}
	if err := p.how.Ctx.Err(); err != nil {
		return err
	}
	return p.queue.add(member{element: element, group: g}, trees.Size())
}
