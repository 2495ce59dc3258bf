package embedded

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/store"
	"mod_shibgo/internal/store/lmdb"
	"mod_shibgo/internal/store/storetest"
	"mod_shibgo/internal/terms"
	"mod_shibgo/session"
)

func open(t testing.TB, dir string, size int64) *Store {
	s := New(dir, size)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	return s
}

func count(t testing.TB, s *Store) int {
	n, err := s.Count()
	require.NoError(t, err)
	return n
}

// prepare returns what Prepare logged.
func prepare(t testing.TB, dir string) (logged string) {
	require.NoError(t, Prepare(dir, func(_ diag.Level, line string) { logged += line }, terms.Plain))
	return logged
}

func TestContract(t *testing.T) {
	s := open(t, t.TempDir(), 0)
	storetest.Contract(t, s, s)
}

func TestOpensLazilyAndTriesAgain(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "store")
	s := open(t, dir, 0)
	_, err := s.Get(storetest.Key())
	require.ErrorIs(t, err, session.ErrUnavailable)
	assert.Contains(t, diag.Describe(err), "makes the folder again")
	require.NoError(t, os.Mkdir(dir, 0o700))
	assert.Zero(t, count(t, s))
}

func TestNoDescriptorReachesScripts(t *testing.T) {
	dir := t.TempDir()
	count(t, open(t, dir, 0))
	links, err := filepath.Glob("/proc/self/fd/*")
	require.NoError(t, err)
	var ours []string
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir) {
			fd, _ := strconv.Atoi(filepath.Base(link))
			flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
			require.NoError(t, err)
			assert.NotZero(t, flags&unix.FD_CLOEXEC, target)
			ours = append(ours, filepath.Base(target))
		}
	}
	assert.Contains(t, ours, lmdb.DataFile)
}

// fill adds sessions until the store refuses, and returns how many it took.
func fill(t *testing.T, s *Store) (n int) {
	for ; ; n++ {
		if err := storetest.Add(s, storetest.Key(n), 700+n%7*900, storetest.Key("tag", n)); err != nil {
			require.ErrorIs(t, err, session.ErrFull)
			require.Contains(t, diag.Describe(err), "raise the store's size")
			return n
		}
	}
}

func TestFullStoreKeepsWorking(t *testing.T) {
	s := open(t, t.TempDir(), 2<<20)
	n, later := fill(t, s), time.Now().Add(time.Hour)
	require.Greater(t, n, 100)
	for i := range n {
		require.NoError(t, s.Swap(storetest.Key(i), []byte("head"), []byte("used again"), later))
	}
	notes := 0
	for ; s.Put(storetest.Key("logout", notes), make([]byte, 500), later) == nil; notes++ {
	}
	assert.Greater(t, notes, 1000, "logouts have a reserve")
	_, err := s.Stash([]byte("url"), time.Hour)
	require.NoError(t, err)
	require.NoError(t, s.Delete(storetest.Key(0)))
	assert.Equal(t, n-1, count(t, s))

	require.NoError(t, s.Sweep(later.Add(time.Minute)))
	require.NoError(t, s.view(func(txn *lmdb.Txn) { assert.Zero(t, txn.Used(), "every table is empty") }))
	assert.InEpsilon(t, n, fill(t, s), 0.05, "the room is back")
}

func TestLoweredLimitStillLetsSessionsEnd(t *testing.T) {
	dir := t.TempDir()
	large := open(t, dir, 16<<20)
	n := fill(t, large)
	require.NoError(t, large.Close())
	small := open(t, dir, 1<<20)
	require.ErrorIs(t, storetest.Add(small, storetest.Key("new"), 10), session.ErrFull)
	assert.Equal(t, n, count(t, small))
	require.NoError(t, small.Sweep(time.Now().Add(2*time.Hour)))
	assert.NoError(t, storetest.Add(small, storetest.Key("new"), 10))
}

func TestFloodOfLoginsIsBounded(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 1<<20)
	require.NoError(t, storetest.Add(s, storetest.Key("kept"), 10))
	for size, total := range map[int]int{maxSmallValue: smallRingSize, store.MaxStash: largeRingSize} {
		first, err := s.Stash(bytes.Repeat([]byte{1}, size), time.Hour)
		require.NoError(t, err)
		flood := bytes.Repeat([]byte{2}, size)
		for range total/size + 3 {
			place, err := s.Stash(flood, time.Hour)
			require.NoError(t, err)
			got, err := s.Stashed(place)
			require.True(t, err == nil && bytes.Equal(flood, got), "also across the ring's end")
		}
		got, _ := s.Stashed(first)
		assert.Less(t, bytes.Count(got, []byte{1}), size, "the oldest value is overwritten")
	}
	info, err := os.Stat(filepath.Join(dir, "logins-large.v1"))
	require.NoError(t, err)
	assert.LessOrEqual(t, info.Size(), int64(ringHeader+largeRingSize+lengthSize+store.MaxStash))
	assert.Equal(t, 1, count(t, s))
	assert.NoError(t, storetest.Add(s, storetest.Key("new"), 10))
}

// churn makes random changes, to give the file deep trees, long values and free pages.
func churn(t testing.TB, s *Store, random *rand.Rand, steps int) {
	for range steps {
		key := storetest.Key(random.IntN(600))
		err := storetest.Add(s, key, 1+random.IntN(1<<(1+random.IntN(14))), storetest.Key("tag", random.IntN(9)))
		if errors.Is(err, session.ErrConflict) {
			err = s.Delete(key)
		}
		require.NoError(t, err)
	}
}

func TestPrepareAcceptsEveryHealthyFile(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	assert.Empty(t, prepare(t, dir))
	for round := range 60 {
		s := open(t, dir, 0)
		churn(t, s, random, 1+round*3)
		if round%20 == 19 {
			require.NoError(t, s.Sweep(time.Now().Add(2*time.Hour)))
		}
		require.NoError(t, s.Close())
		require.Empty(t, prepare(t, dir), "round %d", round)
	}
}

func healthyFile(t testing.TB, steps int) []byte {
	dir := t.TempDir()
	s := open(t, dir, 0)
	churn(t, s, rand.New(rand.NewPCG(3, 4)), steps)
	require.NoError(t, s.Close())
	data, err := os.ReadFile(filepath.Join(dir, lmdb.DataFile))
	require.NoError(t, err)
	return data
}

func TestPrepareSetsDamageAside(t *testing.T) {
	good, page := healthyFile(t, 900), os.Getpagesize()
	for name, data := range map[string][]byte{
		"empty": {}, "a few bytes": good[:100], "headers only": good[:2*page], "half": good[:len(good)/2],
		"text":         bytes.Repeat([]byte("not a database\n"), 1000),
		"no header":    slices.Concat(make([]byte, page), good[page:]),
		"zeroed pages": slices.Concat(good[:2*page], make([]byte, len(good)-2*page)),
		"shifted":      slices.Concat(good[:2*page], good[3*page:], good[2*page:3*page]),
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, lmdb.DataFile)
			require.NoError(t, os.WriteFile(path, data, 0o600))
			for _, other := range []string{"lock.mdb", "changes.v1", "logins-small.v1", "logins-large.v1"} {
				require.NoError(t, os.WriteFile(filepath.Join(dir, other), []byte("left over"), 0o600))
			}
			assert.Contains(t, prepare(t, dir), "set aside")
			kept, err := os.ReadFile(path + ".damaged")
			require.NoError(t, err)
			assert.True(t, bytes.Equal(data, kept))
			s := open(t, dir, 0)
			require.NoError(t, storetest.Add(s, storetest.Key(), 10))
			assert.Equal(t, 1, count(t, s))
		})
	}
}

// Whatever Prepare lets through must not crash LMDB, which would take this test with it.
func TestRandomDamageNeverCrashes(t *testing.T) {
	good, random, dir := healthyFile(t, 500), rand.New(rand.NewPCG(5, 6)), t.TempDir()
	const rounds = 80
	caught, page := 0, os.Getpagesize()
	for range rounds {
		data := bytes.Clone(good)
		for range 4 {
			start := random.IntN(len(data)/page) * page
			data[start+random.IntN(1<<(4+random.IntN(9)))] ^= 1 << random.IntN(8)
		}
		require.NoError(t, os.WriteFile(filepath.Join(dir, lmdb.DataFile), data, 0o600))
		if prepare(t, dir) != "" {
			caught++
			continue
		}
		useAll(t, dir)
	}
	assert.Greater(t, caught, 0)
	assert.Less(t, caught, rounds)
}

func useAll(t *testing.T, dir string) {
	s := open(t, dir, 0)
	require.NoError(t, s.Each(func(key session.Key) error { s.Get(key); return nil }))
	require.NoError(t, storetest.Add(s, storetest.Key("new"), 5000))
	require.NoError(t, errors.Join(s.Sweep(time.Now().Add(2*time.Hour)), s.Close()))
}

// FuzzVerify shows that LMDB can work with any file that is let through.
//
//fuzz:local the store's file
func FuzzVerify(f *testing.F) {
	f.Add(healthyFile(f, 6))
	f.Fuzz(func(t *testing.T, data []byte) {
		if lmdb.Verify(data) != nil {
			return
		}
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, lmdb.DataFile), data, 0o600))
		if prepare(t, dir) == "" {
			useAll(t, dir)
		}
	})
}

func TestFilesOfVersion1Open(t *testing.T) {
	dir := t.TempDir()
	packed, err := os.Open("testdata/data.v1.mdb.gz")
	require.NoError(t, err)
	defer packed.Close()
	reader, err := gzip.NewReader(packed)
	require.NoError(t, err)
	data, err := io.ReadAll(reader)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, lmdb.DataFile), data, 0o600))
	ring := fmt.Appendf(make([]byte, 64+5), "\x00\x00\x00\x03url")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "logins-small.v1"), ring, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "logins-large.v1"), ring, 0o600))
	require.Empty(t, prepare(t, dir))

	s := open(t, dir, 0)
	record, err := s.Get(storetest.Key("golden"))
	require.NoError(t, err)
	assert.Equal(t, session.Record{Head: []byte("head"), Body: []byte("body")}, record)
	tagged, err := s.Tagged(storetest.Key("tag"))
	require.NoError(t, err)
	assert.Equal(t, []session.Key{storetest.Key("golden")}, tagged)
	for _, place := range []uint64{5, 1<<63 + 5} {
		value, err := s.Stashed(place)
		require.NoError(t, err)
		assert.Equal(t, "url", string(value))
	}
	for i, expires := range []int64{1_800_000_000, 1_800_000_002} {
		require.NoError(t, s.Sweep(time.Unix(expires, 0)))
		assert.Equal(t, 1-i, count(t, s))
	}
}
