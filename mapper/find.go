package mapper

import (
	"strconv"
	"strings"
	"sync"
)

// scratch holds the texts that regular expressions search, which would escape from the stack.
var scratch = sync.Pool{New: func() any { return new([]byte) }}

// Find returns the deepest place that applies to a decoded path and a raw query. It allocates
// nothing for a path as httpd resolves it, and only regular expressions make it slower as the map grows.
func (m *Map) Find(origin Origin, path, query string) *Match {
	at := m.hosts[origin]
	if at == nil {
		if at = m.findHostRegex(origin); at == nil {
			return m.root
		}
	}
	at, rest := m.descend(at, strings.TrimPrefix(withoutSessionID(clean(path)), "/"))
	if rest != "" {
		for _, candidate := range at.regexes {
			if candidate.rule.Regex.MatchString(rest) {
				at = candidate
				break
			}
		}
	}
	for next := at; next != nil; next = at.findQuery(query) {
		at = next
	}
	return at
}

func (m *Map) findHostRegex(origin Origin) *Match {
	if len(m.root.regexes) == 0 {
		return nil
	}
	text := scratch.Get().(*[]byte)
	defer scratch.Put(text)
	*text = append(append(append(append((*text)[:0], origin.Scheme...), "://"...), origin.Host...), ':')
	*text = strconv.AppendInt(*text, int64(origin.Port), 10)
	for _, candidate := range m.root.regexes {
		if candidate.rule.Regex.Match(*text) {
			return candidate
		}
	}
	return nil
}

// descend follows Paths as far as they go, and returns what is left of the path.
func (m *Map) descend(at *Match, rest string) (*Match, string) {
	var room [256]byte
	for len(at.paths) > 0 {
		segment, after, _ := strings.Cut(rest, "/")
		var next *Match
		if m.exactCase {
			next = at.paths[segment]
		} else {
			next = at.paths[string(appendLower(room[:0], segment))]
		}
		if next == nil {
			break
		}
		at, rest = next, after
	}
	return at, rest
}

func (m *Match) findQuery(query string) *Match {
	if len(m.queries) == 0 || query == "" {
		return nil
	}
	text := scratch.Get().(*[]byte)
	defer scratch.Put(text)
	for _, candidate := range m.queries {
		for parameter := range strings.SplitSeq(query, "&") {
			name, value, _ := strings.Cut(parameter, "=")
			if *text = appendDecoded((*text)[:0], name, true); string(*text) != candidate.rule.Name {
				continue
			}
			if *text = appendDecoded((*text)[:0], value, true); candidate.rule.Regex == nil || candidate.rule.Regex.Match(*text) {
				return candidate
			}
		}
	}
	return nil
}
