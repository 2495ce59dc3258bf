package intake

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"mod_shibgo/internal/charset"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmldoc"
)

// A part of the configuration can be fetched and signed as metadata is. These are the steps for
// such a document, which is small and is kept whole.

const (
	documentTimeout = 2 * time.Minute
	documentStall   = 20 * time.Second
)

// Document is a fetched copy, with what its server needs to tell whether it has changed.
type Document struct {
	Content       []byte
	Tag, Modified string
}

// FetchDocument downloads at most limit bytes from Location. It returns have if that is current.
func (s *Source) FetchDocument(ctx context.Context, have Document, limit int64) (Document, error) {
	body, err := s.Get(ctx, Request{
		URL: s.Location, Accept: "*/*", Have: Version{have.Tag, have.Modified},
		Timeout: documentTimeout, Stall: documentStall,
	})
	if errors.Is(err, ErrNotModified) {
		return have, nil
	}
	if err != nil {
		return Document{}, err
	}
	defer body.Close()
	content, err := io.ReadAll(io.LimitReader(body, limit+1))
	if err != nil {
		return Document{}, err
	}
	if int64(len(content)) > limit {
		return Document{}, fmt.Errorf("the answer is larger than the limit of %d MB", limit>>20)
	}
	return Document{content, body.Version.Tag, body.Version.Modified}, nil
}

// VerifyDocument checks that the Signers, if there are any, have signed all of content.
// Revocation lists are fetched only if online is set.
func (s *Source) VerifyDocument(ctx context.Context, content []byte, online bool) error {
	if len(s.Signers) == 0 {
		return nil
	}
	text, err := charset.NewReader(bytes.NewReader(content))
	if err != nil {
		return err
	}
	how := Reading{Ctx: ctx, Now: time.Now(), Online: online, Warn: func(error) {}}
	tokens, err := s.verified(text, xmldoc.MetadataLimits(), how)
	for err == nil {
		_, err = tokens.Next()
	}
	if err == io.EOF {
		return nil
	}
	return diag.Faultf("use the publisher's signed file unchanged, and name its current certificate",
		"its signature does not hold: %w", err)
}
