// Package store holds what the implementations of session.Store have in common. They are in its
// sub-packages: embedded, for one server, and redis, for a cluster.
package store

import (
	"encoding/binary"
	"errors"

	"mod_shibgo/session"
)

// Stripes is how many change counters the keys share. A deletion makes workers read again the
// cached sessions of one stripe.
const Stripes = 8192

// Stripe returns the index of a key's change counter.
func Stripe(key session.Key) int { return int(binary.BigEndian.Uint16(key[:]) % Stripes) }

// MaxStash is the size of the largest value that Stash takes.
const MaxStash = 1<<20 + 32<<10

// ErrStashSize refuses a value that is empty or larger than MaxStash.
var ErrStashSize = errors.New("the login state is empty or too large to keep")

// JoinKeys returns keys as one run of bytes.
func JoinKeys(keys []session.Key) []byte {
	var joined []byte
	for _, key := range keys {
		joined = append(joined, key[:]...)
	}
	return joined
}

// SplitKeys undoes JoinKeys, ignoring a partial key at the end.
func SplitKeys(joined []byte) []session.Key {
	var keys []session.Key
	for size := len(session.Key{}); len(joined) >= size; joined = joined[size:] {
		keys = append(keys, session.Key(joined))
	}
	return keys
}
