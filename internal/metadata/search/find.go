package search

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"slices"
	"strings"
)

// What is typed beyond these limits is left out.
const (
	maxQuery = 200
	maxWords = 8
)

// Query is a search. An empty Text finds everything.
type Query struct {
	Text      string   // words, a domain or an e-mail address
	Languages []string // for the names, best first; English follows them
	Limit     int
}

// Hit is an institution that was found.
type Hit struct {
	EntityID string
	Name     Name
	Domain   string // may be empty
}

// Result holds the best hits, best first, and counts them all.
type Result struct {
	Hits  []Hit
	Total int
}

// rank says how well a row matches; more is better.
type rank int

const (
	noMatch       rank = iota
	insideWords        // "versit"
	keywordStarts      // each word starts a word of a name, keyword or domain
	initials           // "mit"
	nameStarts         // each word starts a word of one name
	namePhrase         // the words stand together in a name
	nameWords          // and the last is whole too
	exact              // the whole name, the entityID, or a domain
)

type ranked struct {
	Hit
	score int
	order string // the folded name
}

// Clean returns as much of what was typed as a search uses, on one line.
func Clean(text string) string { return tidy(text, maxQuery) }

// Find searches a table. Its memory does not grow with the table.
func Find(table io.Reader, q Query) (Result, error) {
	m := newMatcher(q.Text)
	var languages [][]byte
	for _, language := range slices.Concat(q.Languages, []string{"en"}) {
		languages = append(languages, []byte(strings.ToLower(language)))
	}
	var result Result
	var best []ranked
	var r row
	lines := bufio.NewScanner(table)
	lines.Buffer(make([]byte, 16<<10), maxRow)
	for lines.Scan() {
		if !r.parse(lines.Bytes()) {
			continue
		}
		if rank := m.rank(&r); rank != noMatch {
			result.Total++
			name := r.name(languages)
			best = insert(best, q.Limit, &r, m.score(rank, name), name)
		}
	}
	for _, hit := range best {
		result.Hits = append(result.Hits, hit.Hit)
	}
	return result, lines.Err()
}

// insert puts a row among the best, by score and then by name, if it belongs there.
func insert(best []ranked, limit int, r *row, score int, name rowName) []ranked {
	at := len(best)
	for at > 0 && (best[at-1].score < score || best[at-1].score == score && best[at-1].order > string(name.folded)) {
		at--
	}
	if at >= limit {
		return best
	}
	domain, _, _ := bytes.Cut(r.domains, []byte{' '})
	hit := Hit{string(r.entityID), Name{string(name.text), string(name.lang)}, string(domain)}
	return slices.Insert(best[:min(len(best), limit-1)], at, ranked{hit, score, string(name.folded)})
}

type matcher struct {
	text   string
	domain []byte
	phrase []byte   // folded
	words  [][]byte // folded, each after a space
}

func newMatcher(text string) *matcher {
	m := &matcher{text: Clean(text)}
	_, domain, _ := strings.Cut(m.text, "@")
	text = cmp.Or(domain, m.text)
	m.domain, m.phrase = []byte(strings.ToLower(text)), appendFolded(nil, text)
	for word := range bytes.FieldsSeq(m.phrase) {
		if len(m.words) < maxWords {
			m.words = append(m.words, append([]byte{' '}, word...))
		}
	}
	return m
}

func (m *matcher) rank(r *row) rank {
	if m.text == "" || m.text == string(r.entityID) || m.inDomain(r.domains) {
		return exact
	}
	if len(m.words) == 0 {
		return noMatch
	}
	best := noMatch
	for _, name := range r.names {
		best = max(best, m.rankName(name.folded))
	}
	switch {
	case best != noMatch:
		return best
	case m.everyWord(r, 0):
		return keywordStarts
	case m.everyWord(r, 1):
		return insideWords
	}
	return noMatch
}

// score puts the shorter of two equal matches first: a university before its hospital. A plain list stays in name order.
func (m *matcher) score(rank rank, name rowName) int {
	if m.text == "" {
		return 0
	}
	return int(rank)*(maxFolded+1) - len(name.folded)
}

// inDomain reports whether the text is one of the domains, or lies below one.
func (m *matcher) inDomain(domains []byte) bool {
	for domain := range bytes.SplitSeq(domains, []byte{' '}) {
		if below, ok := bytes.CutSuffix(m.domain, domain); ok && len(domain) > 0 && (len(below) == 0 || below[len(below)-1] == '.') {
			return true
		}
	}
	return false
}

func (m *matcher) rankName(name []byte) rank {
	switch at := bytes.Index(name, m.phrase); {
	case at == 0 && len(name) == len(m.phrase):
		return exact
	case at >= 0 && (at+len(m.phrase) == len(name) || name[at+len(m.phrase)] == ' '):
		return nameWords
	case at >= 0:
		return namePhrase
	case !slices.ContainsFunc(m.words, func(word []byte) bool { return !bytes.Contains(name, word) }):
		return nameStarts
	case len(m.words) == 1 && spellsInitials(m.phrase[1:], name):
		return initials
	}
	return noMatch
}

// spellsInitials reports whether the letters start the name's words, of which short ones ("of", "und") may be left out.
func spellsInitials(letters, name []byte) bool {
	if len(letters) < 2 {
		return false
	}
	for word := range bytes.SplitSeq(name, []byte{' '}) {
		if len(word) > 0 && len(letters) > 0 && word[0] == letters[0] {
			letters = letters[1:]
		} else if len(word) > 3 {
			return false
		}
	}
	return len(letters) == 0
}

// everyWord reports whether each word is somewhere in the row. Skipping its leading space lets it stand inside another.
func (m *matcher) everyWord(r *row, skip int) bool {
	for _, word := range m.words {
		inName := func(name rowName) bool { return bytes.Contains(name.folded, word[skip:]) }
		if !bytes.Contains(r.keywords, word[skip:]) && !slices.ContainsFunc(r.names, inName) {
			return false
		}
	}
	return true
}
