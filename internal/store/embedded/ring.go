package embedded

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"mod_shibgo/internal/shm"
	"mod_shibgo/internal/store"
	"mod_shibgo/session"
)

const (
	smallRingSize = 16 << 20
	largeRingSize = 64 << 20
	maxSmallValue = 1 << 10
	ringHeader    = 64 // the head counter, on a cache line of its own
	lengthSize    = 4
	largePlace    = 1 << 63 // marks a place as being in the large ring
)

// ring is a file of values, each after its length, that writers of all processes fill in a circle.
// They take no lock, so a value can be torn or overwritten; its seal then fails to open. A value
// that starts near the end runs on into spare room rather than wrapping.
type ring struct {
	head     *atomic.Uint64 // bytes ever claimed
	size     uint64
	maxValue uint32
	file     interface {
		io.ReaderAt
		io.WriterAt
	}
}

// memory is a mapped file. A ring keeps within its bounds.
type memory []byte

func (m memory) ReadAt(p []byte, at int64) (int, error)  { return copy(p, m[at:]), nil }
func (m memory) WriteAt(p []byte, at int64) (int, error) { return copy(m[at:], p), nil }

// openSmallRing maps the whole file, so that a redirect to the IdP makes no system call.
func (f *files) openSmallRing(path string) (*ring, error) {
	region, err := shm.Map(path, ringHeader+smallRingSize+lengthSize+maxSmallValue)
	if err != nil {
		return nil, err
	}
	f.closers = append(f.closers, region)
	return &ring{&region.Counters()[0], smallRingSize, maxSmallValue, memory(region.Bytes())}, nil
}

// openLargeRing maps only the head, so that forms take disk only when there are any, and no
// worker's memory.
func (f *files) openLargeRing(path string) (*ring, error) {
	region, err := shm.Map(path, ringHeader)
	if err != nil {
		return nil, err
	}
	f.closers = append(f.closers, region)
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	f.closers = append(f.closers, file)
	return &ring{&region.Counters()[0], largeRingSize, store.MaxStash, file}, nil
}

func (r *ring) offset(place uint64) int64 { return int64(ringHeader + place%r.size) }

func (r *ring) add(value []byte) (uint64, error) {
	size := uint64(lengthSize + len(value))
	place := (r.head.Add(size) - size) % r.size
	framed := binary.BigEndian.AppendUint32(make([]byte, 0, size), uint32(len(value)))
	_, err := r.file.WriteAt(append(framed, value...), r.offset(place))
	return place, err
}

func (r *ring) read(place uint64) ([]byte, error) {
	var length [lengthSize]byte
	if _, err := r.file.ReadAt(length[:], r.offset(place)); err != nil {
		return nil, absentIfShort(err)
	}
	size := binary.BigEndian.Uint32(length[:])
	if size == 0 || size > r.maxValue {
		return nil, session.ErrNotFound
	}
	value := make([]byte, size)
	_, err := r.file.ReadAt(value, r.offset(place)+lengthSize)
	return value, absentIfShort(err)
}

func absentIfShort(err error) error {
	if errors.Is(err, io.EOF) {
		return session.ErrNotFound
	}
	return err
}

func (f *files) ringAt(place uint64) *ring {
	if place&largePlace != 0 {
		return f.large
	}
	return f.small
}

// Stash implements session.Store. A value stays until it is overwritten.
func (s *Store) Stash(value []byte, _ time.Duration) (place uint64, err error) {
	if len(value) == 0 || len(value) > store.MaxStash {
		return 0, store.ErrStashSize
	}
	var mark uint64
	if len(value) > maxSmallValue {
		mark = largePlace
	}
	err = s.with(func(f *files) (err error) {
		place, err = f.ringAt(mark).add(value)
		return err
	})
	return place | mark, err
}

// Stashed implements session.Store.
func (s *Store) Stashed(place uint64) (value []byte, err error) {
	err = s.with(func(f *files) (err error) {
		value, err = f.ringAt(place).read(place)
		return err
	})
	return value, err
}

// Discard implements session.Store.
func (s *Store) Discard(place uint64) error {
	return s.with(func(f *files) error {
		r := f.ringAt(place)
		_, err := r.file.WriteAt(make([]byte, lengthSize), r.offset(place))
		return err
	})
}
