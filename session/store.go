package session

import (
	"errors"
	"time"
)

// The errors of a Store, to be tested with errors.Is.
var (
	// ErrNotFound means that there is no such record.
	ErrNotFound = errors.New("no such record")
	// ErrConflict means that another writer was first.
	ErrConflict = errors.New("the record was written by another")
	// ErrFull means that the store takes no new records. Those that it has still work.
	ErrFull = errors.New("the session store is full")
	// ErrUnavailable means that the store cannot do its work for now.
	ErrUnavailable = errors.New("the session store is unavailable")
)

// Key names a record or a group of records. It is a hash, so its bytes are evenly spread.
type Key [16]byte

// Record is what a Store keeps under a Key. Head and Body are opaque to it.
type Record struct {
	// Head is small, never empty, and may be changed.
	Head []byte
	// Body never changes. Only sessions have one.
	Body []byte
}

// Filing says how long a new record is kept and how else it can be found.
type Filing struct {
	// Expires is when the store may drop the record. It can linger, so readers check the time too.
	Expires time.Time
	// Tags, at most 255, are the groups that the record belongs to.
	Tags []Key
	// Latest, needed with Tags, is the time beyond which Swap will never move Expires.
	Latest time.Time
}

// Store keeps records for all the workers of a server or a cluster. Each change is atomic, and its
// methods, except Close, are safe for concurrent use.
type Store interface {
	// Get returns a record, or ErrNotFound.
	Get(key Key) (Record, error)
	// Watch is Get for a caller that will keep a copy. The stamp is for Unchanged.
	Watch(key Key) (record Record, stamp uint64, err error)
	// Unchanged reports whether a watched record is known not to have been deleted. It does no I/O
	// and may say false without cause.
	Unchanged(key Key, stamp uint64) bool

	// Insert adds a record, or returns ErrConflict if the key is taken, or ErrFull.
	Insert(key Key, record Record, filing Filing) error
	// Put adds or replaces a record that has only a head. It may draw on a full store's reserve.
	Put(key Key, head []byte, expires time.Time) error
	// Swap replaces a record's head and expiry, also in a full store. It returns ErrConflict if the
	// head is no longer old, and ErrNotFound if the record is gone.
	Swap(key Key, old, head []byte, expires time.Time) error
	// Delete removes a record, also from a full store, or returns ErrNotFound.
	Delete(key Key) error

	// Tagged returns the keys filed under a tag. Some of their records may be gone.
	Tagged(tag Key) ([]Key, error)
	// Each visits the key of every record that has a body, at least once, and maybe other keys.
	// visit may use the store; its first error ends the walk.
	Each(visit func(Key) error) error
	// Count cheaply returns about how many records have a body.
	Count() (int, error)
	// Sweep drops what has expired by now, without holding up other writers for long.
	Sweep(now time.Time) error

	// Stash keeps a value of up to 1 MiB + 32 KiB in a bounded space apart from the records, where
	// newer values overwrite older ones. It may be dropped after ttl.
	Stash(value []byte, ttl time.Duration) (place uint64, err error)
	// Stashed returns whatever is at a place now, or ErrNotFound. The place may be any number, and
	// the caller must authenticate the result.
	Stashed(place uint64) ([]byte, error)
	// Discard wipes the value at a place.
	Discard(place uint64) error

	// Close releases the store's files or connections.
	Close() error
}
