// Package storetest serves tests: it has the contract that every session.Store must keep, and
// starts Redis servers.
package storetest

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/store"
	"mod_shibgo/session"
)

// Key returns the key for a name.
func Key(name ...any) session.Key {
	sum := sha256.Sum256(fmt.Appendln(nil, name...))
	return session.Key(sum[:])
}

// Add inserts a record with the head "head" and a body of size bytes, to be kept for an hour.
func Add(s session.Store, key session.Key, size int, tags ...session.Key) error {
	record := session.Record{Head: []byte("head"), Body: bytes.Repeat([]byte{0xB0}, size)}
	return s.Insert(key, record, session.Filing{Expires: later(), Latest: later(), Tags: tags})
}

func later() time.Time { return time.Now().Add(time.Hour) }

// Watch returns a stamp of the record that the store vouches for.
func Watch(t testing.TB, s session.Store, key session.Key) (stamp uint64) {
	Await(t, "the record is watched", func() bool {
		var err error
		_, stamp, err = s.Watch(key)
		return err == nil && s.Unchanged(key, stamp)
	})
	return stamp
}

// Contract tests an empty store. a and b are two workers' views of it, and may be the same.
func Contract(t *testing.T, a, b session.Store) {
	for _, test := range []struct {
		name string
		run  func(t *testing.T, a, b session.Store)
	}{
		{"tags, count and walk", indexes}, {"records", records}, {"one winner", oneWinner},
		{"watch", watch}, {"expiry", expiry}, {"stash", stash},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, a, b) })
	}
}

func indexes(t *testing.T, a, b session.Store) {
	var all, even []session.Key
	for i := range 300 {
		all = append(all, Key("many", i))
		require.NoError(t, Add(a, all[i], 10, Key("parity", i%2), Key("own", i)))
		if i%2 == 0 {
			even = append(even, all[i])
		}
	}
	require.NoError(t, Add(a, Key("no body"), 0))
	require.NoError(t, a.Swap(all[2], []byte("head"), []byte("moved"), later().Add(time.Hour)))
	require.NoError(t, a.Delete(all[0]))

	tagged, err := b.Tagged(Key("parity", 0))
	require.NoError(t, err)
	assert.ElementsMatch(t, even[1:], tagged)
	tagged, err = b.Tagged(Key("own", 0))
	require.NoError(t, err)
	assert.Empty(t, tagged)

	require.NoError(t, b.Sweep(time.Now()))
	count, err := b.Count()
	require.NoError(t, err)
	assert.Equal(t, 299, count)

	var visited []session.Key
	require.NoError(t, b.Each(func(key session.Key) error { visited = append(visited, key); return nil }))
	assert.Subset(t, visited, all[1:])
	assert.ErrorIs(t, b.Each(func(session.Key) error { return assert.AnError }), assert.AnError)
}

func records(t *testing.T, a, b session.Store) {
	key := Key("record")
	want := session.Record{Head: []byte("\x00\r\n"), Body: bytes.Repeat([]byte{0, 255}, 1<<19)}
	require.NoError(t, a.Insert(key, want, session.Filing{Expires: later()}))
	require.ErrorIs(t, Add(b, key, 1), session.ErrConflict)
	require.ErrorIs(t, b.Swap(key, []byte("other"), []byte("lost"), later()), session.ErrConflict)
	require.NoError(t, b.Swap(key, want.Head, []byte("new"), later()))
	got, err := a.Get(key)
	require.NoError(t, err)
	assert.Equal(t, "new", string(got.Head))
	assert.True(t, bytes.Equal(want.Body, got.Body))

	require.NoError(t, b.Delete(key))
	assert.ErrorIs(t, a.Delete(key), session.ErrNotFound)
	assert.ErrorIs(t, a.Swap(key, []byte("new"), []byte("risen"), later()), session.ErrNotFound)
	_, err = a.Get(key)
	assert.ErrorIs(t, err, session.ErrNotFound)

	for _, head := range []string{"first", "second"} {
		require.NoError(t, a.Put(key, []byte(head), later()))
		got, err = b.Get(key)
		require.NoError(t, err)
		assert.Equal(t, head, string(got.Head))
		assert.Empty(t, got.Body)
	}
}

func oneWinner(t *testing.T, a, b session.Store) {
	var inserted, swapped atomic.Int32
	var group sync.WaitGroup
	score := func(wins *atomic.Int32, err error) {
		if err == nil {
			wins.Add(1)
		} else {
			assert.ErrorIs(t, err, session.ErrConflict)
		}
	}
	for i := range 200 {
		s := []session.Store{a, b}[i%2]
		group.Go(func() {
			score(&inserted, Add(s, Key("race"), 0))
			score(&swapped, s.Swap(Key("race"), []byte("head"), fmt.Append(nil, i), later()))
		})
	}
	group.Wait()
	assert.EqualValues(t, 1, inserted.Load())
	assert.EqualValues(t, 1, swapped.Load())
}

func watch(t *testing.T, a, b session.Store) {
	key, other := Key("watched"), Key("bystander")
	require.NoError(t, errors.Join(Add(a, key, 10), Add(a, other, 10)))
	stamp, own := Watch(t, b, key), Watch(t, a, key)
	require.NoError(t, a.Delete(key))
	assert.False(t, a.Unchanged(key, own), "the deleter knows at once")
	// A mere lapse of the lease would not do: the store must vouch for one and not for the other.
	Await(t, "the deletion is seen", func() bool {
		bystander := Watch(t, b, other)
		return !b.Unchanged(key, stamp) && b.Unchanged(other, bystander)
	})
	_, _, err := b.Watch(key)
	assert.ErrorIs(t, err, session.ErrNotFound)
}

func expiry(t *testing.T, a, b session.Store) {
	brief, extended := Key("brief"), Key("extended")
	record := session.Record{Head: []byte("head"), Body: []byte("body")}
	soon := session.Filing{Expires: time.Now().Add(2 * time.Second)}
	require.NoError(t, a.Insert(extended, record, soon))
	require.NoError(t, a.Swap(extended, record.Head, record.Head, later()))
	require.NoError(t, a.Insert(brief, record, soon))
	Await(t, "the record is dropped", func() bool {
		require.NoError(t, b.Sweep(time.Now()))
		_, err := b.Get(brief)
		return errors.Is(err, session.ErrNotFound)
	})
	assert.False(t, time.Now().Before(soon.Expires), "dropped early")
	_, err := b.Get(extended)
	assert.NoError(t, err)
}

func stash(t *testing.T, a, b session.Store) {
	values := map[uint64][]byte{}
	for i, size := range []int{1, 100, 100, 300, 301, 1024, 1025, 16 << 10, 20_000, store.MaxStash} {
		value := bytes.Repeat([]byte{byte(i)}, size)
		place, err := a.Stash(value, time.Hour)
		require.NoError(t, err)
		require.NotContains(t, values, place)
		values[place] = value
	}
	for place, want := range values {
		got, err := b.Stashed(place)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(want, got), "%d bytes", len(want))
		require.NoError(t, b.Discard(place))
		_, err = a.Stashed(place)
		assert.ErrorIs(t, err, session.ErrNotFound)
	}
	for _, place := range []uint64{math.MaxUint64, math.MaxInt64, 1 << 22} {
		_, err := b.Stashed(place)
		assert.ErrorIs(t, err, session.ErrNotFound)
	}
	_, err := a.Stash(make([]byte, store.MaxStash+1), time.Hour)
	assert.ErrorIs(t, err, store.ErrStashSize)
}
