package xmldoc

import "strings"

// A stock hands out the small parts of trees from larger blocks, which spares the allocator and the collector.
type stock[T any] struct {
	blocks [][]T
	next   int // blocks before this one are in use
	rest   []T // of the last of those
}

// blockItems is small, since most messages have only some dozens of elements.
const blockItems = 16

// take returns n zero items, with no room to grow.
func (s *stock[T]) take(n int) []T {
	if n > blockItems/2 {
		return make([]T, n)
	}
	if n > len(s.rest) {
		if s.next == len(s.blocks) {
			s.blocks = append(s.blocks, make([]T, blockItems))
		}
		s.rest = s.blocks[s.next]
		s.next++
	}
	taken := s.rest[:n:n]
	s.rest = s.rest[n:]
	return taken
}

// append is the built-in one, but takes its room from the stock.
func (s *stock[T]) append(list []T, item T) []T {
	if len(list) == cap(list) {
		larger := s.take(max(1, 2*len(list)))
		list = append(larger[:0], list...)
	}
	return append(list, item)
}

// recycle takes back all that was handed out.
func (s *stock[T]) recycle() {
	for _, block := range s.blocks[:s.next] {
		clear(block)
	}
	s.next = 0
	s.rest = nil
}

// A textStock makes short strings that share blocks. Those are never used again, so the strings may be kept.
type textStock struct{ block strings.Builder }

const textBlockBytes = 1024

func (s *textStock) keep(text []byte) string {
	if len(text) > textBlockBytes/4 {
		return string(text)
	}
	if len(text) > s.block.Cap()-s.block.Len() {
		s.block.Reset()
		s.block.Grow(textBlockBytes)
	}
	from := s.block.Len()
	s.block.Write(text)
	return s.block.String()[from:]
}
