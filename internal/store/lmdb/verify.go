package lmdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// The layout of LMDB's data format 1 on a 64-bit machine, whose byte order it has.
const (
	magic       = 0xBEEFC0DE
	dataVersion = 1
	pageHeader  = 16
	nodeHeader  = 8
	treeSize    = 48
	metaSize    = pageHeader + 24 + 2*treeSize + 16
	maxDepth    = 32
	noPage      = math.MaxUint64

	branchPage, leafPage, overflowPage, metaPage = 1, 2, 4, 8
	bigNode, treeNode                            = 1, 2
	keyFlags, integerKeys                        = 0x7E, 0x08

	// Pages that were freed before they were ever written may lie beyond the file's end.
	maxUnwritten = 1 << 20

	_ uint = bits.UintSize - 64 // does not compile where the layout differs
)

// Verify checks the structure of a whole data file that nobody is writing to. LMDB trusts its file,
// and crashes on one that a power cut or a bad copy has damaged, so this reads it without LMDB.
func Verify(file []byte) error {
	meta, pageSize, err := newestMeta(file)
	if err != nil {
		return err
	}
	last := u64(meta[2*treeSize:])
	if last > uint64(len(file))/pageSize+maxUnwritten {
		return errors.New("the file is truncated")
	}
	v := &verifier{file: file, pageSize: pageSize, seen: make([]bool, max(last+1, 2))}
	v.seen[0], v.seen[1] = true, true
	if err := v.tree(meta[treeSize:], 0, v.table); err != nil {
		return err
	}
	return v.tree(meta, integerKeys, v.freePages)
}

func u16(b []byte) uint64 { return uint64(binary.NativeEndian.Uint16(b)) }
func u32(b []byte) uint64 { return uint64(binary.NativeEndian.Uint32(b)) }
func u64(b []byte) uint64 { return binary.NativeEndian.Uint64(b) }

// newestMeta returns the current one of the two header pages, from its first tree on.
func newestMeta(file []byte) (meta []byte, pageSize uint64, err error) {
	const trees, txnID = pageHeader + 24, 2*treeSize + 8
	var newest uint64
	for i := range uint64(2) {
		if uint64(len(file)) < i*pageSize+metaSize {
			return nil, 0, errors.New("the file is truncated")
		}
		page := file[i*pageSize:]
		size := u32(page[trees:])
		if u16(page[10:]) != metaPage || u32(page[pageHeader:]) != magic || u32(page[pageHeader+4:]) != dataVersion ||
			size < 512 || size > 1<<16 || bits.OnesCount64(size) != 1 || i > 0 && size != pageSize {
			return nil, 0, fmt.Errorf("page %d is not an LMDB header", i)
		}
		if pageSize = size; i == 0 || u64(page[trees+txnID:]) > u64(meta[txnID:]) {
			meta, newest = page[trees:], i
		}
	}
	if u64(meta[txnID:])%2 != newest {
		return nil, 0, errors.New("the header pages are out of step")
	}
	return meta, pageSize, nil
}

type verifier struct {
	file     []byte
	pageSize uint64
	seen     []bool
}

// claim makes sure that each page has one use, which also bounds the walk.
func (v *verifier) claim(first, count uint64) error {
	if total := uint64(len(v.seen)); first >= total || count > total-first {
		return fmt.Errorf("page %d is out of range", first)
	}
	for n := first; n < first+count; n++ {
		if v.seen[n] {
			return fmt.Errorf("page %d is used twice", n)
		}
		v.seen[n] = true
	}
	return nil
}

// pages claims and returns a run of pages, the first of which must be of the given kind.
func (v *verifier) pages(first, count, kind uint64) ([]byte, error) {
	if err := v.claim(first, count); err != nil {
		return nil, err
	}
	if (first+count)*v.pageSize > uint64(len(v.file)) {
		return nil, errors.New("the file is truncated")
	}
	pages := v.file[first*v.pageSize : (first+count)*v.pageSize]
	if len(pages) == 0 || u64(pages) != first || u16(pages[10:]) != kind {
		return nil, broken(first)
	}
	return pages, nil
}

func broken(page uint64) error { return fmt.Errorf("page %d is damaged", page) }

// table checks an entry of the main tree, which describes a table.
func (v *verifier) table(flags uint64, value []byte) error {
	if flags != treeNode || len(value) != treeSize {
		return errors.New("the list of tables is damaged")
	}
	return v.tree(value, 0, func(flags uint64, _ []byte) error {
		if flags != 0 {
			return errors.New("a record is damaged")
		}
		return nil
	})
}

// freePages checks an entry of the free list: a count, and that many page numbers.
func (v *verifier) freePages(flags uint64, list []byte) error {
	if flags != 0 || len(list) < 8 || u64(list) >= uint64(len(list)/8) {
		return errors.New("the list of free pages is damaged")
	}
	for i := range u64(list) {
		if err := v.claim(u64(list[8+8*i:]), 1); err != nil {
			return err
		}
	}
	return nil
}

// walk is the state of checking one B-tree.
type walk struct {
	*verifier
	integerKeys bool
	visit       func(flags uint64, value []byte) error
	previous    []byte // the last key or separator met
	entries     uint64
}

func (v *verifier) tree(header []byte, flags uint64, visit func(uint64, []byte) error) error {
	depth, entries, root := u16(header[6:]), u64(header[32:]), u64(header[40:])
	if u16(header[4:])&keyFlags != flags || depth > maxDepth || (depth == 0) != (root == noPage) {
		return errors.New("a table's header is damaged")
	}
	w := &walk{verifier: v, integerKeys: flags == integerKeys, visit: visit}
	if root != noPage {
		if err := w.page(root, depth); err != nil {
			return err
		}
	}
	if w.entries != entries {
		return fmt.Errorf("a table has %d records where it should have %d", w.entries, entries)
	}
	return nil
}

func (w *walk) page(number, depth uint64) error {
	kind := uint64(branchPage)
	if depth == 1 {
		kind = leafPage
	}
	page, err := w.pages(number, 1, kind)
	if err != nil {
		return err
	}
	lower, upper := u16(page[12:]), u16(page[14:])
	if lower <= pageHeader || lower%2 != 0 || lower > upper || upper > w.pageSize {
		return broken(number)
	}
	for slot := uint64(pageHeader); slot < lower && err == nil; slot += 2 {
		at := u16(page[slot:])
		if at < upper || at+nodeHeader > w.pageSize || at+nodeHeader+u16(page[at+6:]) > w.pageSize {
			return broken(number)
		}
		node := page[at:]
		key := node[nodeHeader : nodeHeader+u16(node[6:])]
		// A branch's first key is implied, and what is stored for it means nothing.
		if (kind == leafPage || slot > pageHeader) && !w.inOrder(key) {
			return broken(number)
		}
		if kind == leafPage {
			err = w.leaf(number, u16(node[4:]), u32(node), node[nodeHeader+len(key):])
		} else {
			err = w.page(u32(node)|u16(node[4:])<<32, depth-1)
		}
	}
	return err
}

func (w *walk) inOrder(key []byte) bool {
	if w.integerKeys {
		if len(key) != 8 {
			return false
		}
		key = binary.BigEndian.AppendUint64(nil, u64(key))
	}
	ordered := len(key) > 0 && bytes.Compare(w.previous, key) <= 0
	w.previous = key
	return ordered
}

// leaf checks one record, whose value of size bytes starts rest or lies in pages that rest names.
func (w *walk) leaf(page, flags, size uint64, rest []byte) (err error) {
	w.entries++
	if flags&bigNode != 0 {
		if len(rest) < 8 || u64(rest) >= uint64(len(w.file))/w.pageSize {
			return fmt.Errorf("page %d points beyond the end of the file", page)
		}
		first := u64(rest)
		if rest, err = w.pages(first, u32(w.file[first*w.pageSize+12:]), overflowPage); err != nil {
			return err
		}
		rest = rest[pageHeader:]
	}
	if size > uint64(len(rest)) {
		return broken(page)
	}
	return w.visit(flags&^bigNode, slices.Clip(rest[:size]))
}
