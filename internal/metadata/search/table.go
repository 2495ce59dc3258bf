// Package search finds institutions by name, keyword and domain, ignoring case and accents.
// It works on a table with one line for each, which it reads as a stream.
package search

import (
	"bytes"
	"slices"
	"strings"
)

// A row is its entityID, domains, folded keywords and names, with tabs between them. Each name is
// its language, its text and its folded text. The limits keep a row under maxRow, however much folding swells it.
const (
	maxNames    = 32
	maxName     = 300
	maxLanguage = 35
	maxFolded   = 600
	maxList     = 4000
	maxRow      = 64 << 10
)

// Name is what an institution is called in one language.
type Name struct{ Value, Lang string }

// Entry is an institution as it goes into the table.
type Entry struct {
	EntityID string // without control characters, and at most 1024 bytes
	Names    []Name // at least one
	Keywords []string
	Domains  []string // the first is shown beside the name
}

// Append appends the entry's row.
func (e Entry) Append(dst []byte) []byte {
	dst = append(append(dst, e.EntityID...), '\t')
	dst = append(append(dst, strings.ToLower(tidy(strings.Join(e.Domains, " "), maxList))...), '\t')
	dst = appendBounded(dst, strings.Join(slices.Concat(e.Domains, e.Keywords), " "), maxList)
	for _, name := range e.Names[:min(len(e.Names), maxNames)] {
		dst = append(append(dst, '\t'), strings.ToLower(tidy(name.Lang, maxLanguage))...)
		dst = append(append(dst, '\t'), tidy(name.Value, maxName)...)
		dst = appendBounded(append(dst, '\t'), name.Value, maxFolded)
	}
	return append(dst, '\n')
}

func appendBounded(dst []byte, text string, limit int) []byte {
	end := len(dst) + limit
	dst = appendFolded(dst, text)
	return dst[:min(len(dst), end)]
}

type row struct {
	entityID, domains, keywords []byte
	names                       []rowName
}

type rowName struct{ lang, text, folded []byte }

// parse points the row into line. It fails for a line with no name.
func (r *row) parse(line []byte) bool {
	next := func() (field []byte) {
		field, line, _ = bytes.Cut(line, []byte{'\t'})
		return field
	}
	r.entityID, r.domains, r.keywords, r.names = next(), next(), next(), r.names[:0]
	for len(line) > 0 {
		r.names = append(r.names, rowName{next(), next(), next()})
	}
	return len(r.names) > 0
}

// name picks the name in the first of the languages that has one; "de-ch" and "de" stand in for each other.
func (r *row) name(languages [][]byte) rowName {
	for _, language := range languages {
		for _, near := range [...]bool{false, true} {
			for _, name := range r.names {
				if bytes.Equal(name.lang, language) || near && bytes.Equal(primary(name.lang), primary(language)) {
					return name
				}
			}
		}
	}
	return r.names[0]
}

func primary(language []byte) []byte {
	tag, _, _ := bytes.Cut(language, []byte{'-'})
	return tag
}
