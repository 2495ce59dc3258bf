package xmldoc

// Scope is a stack of namespace declarations in which a look-up takes constant time. The zero value is empty.
type Scope struct {
	stack  []Namespace
	hidden []int          // for each of stack, what latest held for its prefix before
	latest map[string]int // by prefix, one more than the index in stack
}

// Len returns the number of declarations, for a later Truncate.
func (s *Scope) Len() int { return len(s.stack) }

// Push adds a declaration.
func (s *Scope) Push(ns Namespace) {
	if s.latest == nil {
		s.latest = map[string]int{}
	}
	s.stack = append(s.stack, ns)
	s.hidden = append(s.hidden, s.latest[ns.Prefix])
	s.latest[ns.Prefix] = len(s.stack)
}

// Truncate removes all but the first n declarations.
func (s *Scope) Truncate(n int) {
	for i := len(s.stack) - 1; i >= n; i-- {
		if s.hidden[i] == 0 {
			delete(s.latest, s.stack[i].Prefix)
		} else {
			s.latest[s.stack[i].Prefix] = s.hidden[i]
		}
	}
	s.stack, s.hidden = s.stack[:n], s.hidden[:n]
}

// Lookup returns the namespace of a prefix, or "" if it has none.
func (s *Scope) Lookup(prefix string) string {
	if i := s.latest[prefix]; i > 0 {
		return s.stack[i-1].URI
	}
	if prefix == "xml" {
		return XMLNamespace
	}
	return ""
}
