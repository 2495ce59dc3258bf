package lmdb

/*
#include <stdlib.h>
#include <lmdb.h>

// These helpers take and return plain values, as cgo forbids a Go pointer within a struct.
typedef struct { int code; MDB_txn *txn; } begun;
typedef struct { int code; MDB_val val; } found;

static begun txn_begin(MDB_env *env, unsigned flags) {
	begun b = {0, NULL};
	b.code = mdb_txn_begin(env, NULL, flags, &b.txn);
	return b;
}

static found get(MDB_txn *txn, MDB_dbi dbi, char *key, size_t size) {
	MDB_val k = {size, key};
	found f = {0, {0, NULL}};
	f.code = mdb_get(txn, dbi, &k, &f.val);
	return f;
}

static int put(MDB_txn *txn, MDB_dbi dbi, char *key, size_t size, char *value, size_t value_size) {
	MDB_val k = {size, key}, v = {value_size, value ? value : key};
	return mdb_put(txn, dbi, &k, &v, 0);
}

static int del(MDB_txn *txn, MDB_dbi dbi, char *key, size_t size) {
	MDB_val k = {size, key};
	return mdb_del(txn, dbi, &k, NULL);
}

static found step(MDB_cursor *cursor, MDB_cursor_op op, char *key, size_t size) {
	MDB_val value;
	found f = {0, {size, key}};
	f.code = mdb_cursor_get(cursor, &f.val, &value, op);
	if (f.code != 0)
		f.val.mv_data = NULL;
	return f;
}
*/
import "C"

import (
	"bytes"
	"unsafe"
)

// Table is the position of a table's name among those given to Open.
type Table int

// Txn is a transaction. It keeps its first error, after which its methods do nothing and nothing is
// committed; View or Update returns that error.
type Txn struct {
	env *Env
	txn *C.MDB_txn
	err error
}

func (e *Env) begin(flags C.uint) *Txn {
	begun := C.txn_begin(e.env, flags)
	return &Txn{env: e, txn: begun.txn, err: check(begun.code)}
}

func (t *Txn) commit() error {
	txn := t.txn
	t.txn = nil
	return check(C.mdb_txn_commit(txn))
}

func (t *Txn) abort() {
	if t.txn != nil {
		C.mdb_txn_abort(t.txn)
	}
}

// Fail ends the transaction with err, unless it has failed already.
func (t *Txn) Fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

// ok notes a call's failure, and reports whether it found what it looked for.
func (t *Txn) ok(code C.int) bool {
	if code != C.MDB_NOTFOUND {
		t.Fail(check(code))
	}
	return code == 0
}

func (t *Txn) openTables(names []string) []C.MDB_dbi {
	tables := make([]C.MDB_dbi, len(names))
	for i, name := range names {
		text := C.CString(name)
		t.Fail(check(C.mdb_dbi_open(t.txn, text, C.MDB_CREATE, &tables[i])))
		C.free(unsafe.Pointer(text))
	}
	return tables
}

func pointer(b []byte) *C.char { return (*C.char)(unsafe.Pointer(unsafe.SliceData(b))) }

func copyOf(v C.MDB_val) []byte { return bytes.Clone(unsafe.Slice((*byte)(v.mv_data), v.mv_size)) }

// Get returns a copy of a key's value, or nil.
func (t *Txn) Get(table Table, key []byte) []byte {
	if t.err != nil {
		return nil
	}
	if found := C.get(t.txn, t.env.tables[table], pointer(key), C.size_t(len(key))); t.ok(found.code) {
		return copyOf(found.val)
	}
	return nil
}

// Put sets a key's value.
func (t *Txn) Put(table Table, key, value []byte) {
	if t.err == nil {
		t.ok(C.put(t.txn, t.env.tables[table], pointer(key), C.size_t(len(key)), pointer(value), C.size_t(len(value))))
	}
}

// Delete removes a key if it is there.
func (t *Txn) Delete(table Table, key []byte) {
	if t.err == nil {
		t.ok(C.del(t.txn, t.env.tables[table], pointer(key), C.size_t(len(key))))
	}
}

// Keys returns, in order, the keys from first on, for as long as want accepts them. want is also
// told how many were accepted so far.
func (t *Txn) Keys(table Table, first []byte, want func(key []byte, count int) bool) [][]byte {
	var cursor *C.MDB_cursor
	if t.err != nil || !t.ok(C.mdb_cursor_open(t.txn, t.env.tables[table], &cursor)) {
		return nil
	}
	defer C.mdb_cursor_close(cursor)
	var keys [][]byte
	found := C.step(cursor, C.MDB_SET_RANGE, pointer(first), C.size_t(len(first)))
	for ; t.ok(found.code); found = C.step(cursor, C.MDB_NEXT, nil, 0) {
		key := copyOf(found.val)
		if !want(key, len(keys)) {
			break
		}
		keys = append(keys, key)
	}
	return keys
}

func (t *Txn) stat(table C.MDB_dbi) (stat C.MDB_stat) {
	if t.err == nil {
		t.ok(C.mdb_stat(t.txn, table, &stat))
	}
	return stat
}

// Count returns the number of keys in a table.
func (t *Txn) Count(table Table) int { return int(t.stat(t.env.tables[table]).ms_entries) }

// Used returns the bytes of all pages that the tables occupy.
func (t *Txn) Used() (used int64) {
	for _, table := range t.env.tables {
		stat := t.stat(table)
		used += int64(stat.ms_branch_pages+stat.ms_leaf_pages+stat.ms_overflow_pages) * int64(stat.ms_psize)
	}
	return used
}
