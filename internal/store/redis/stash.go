package redis

import (
	"context"
	"strconv"
	"time"

	"github.com/redis/rueidis"

	"mod_shibgo/internal/store"
)

// shelf is a run of numbered slots for values up to a size, which are used in turn. Sorting values
// by size bounds their memory, at about 130 MB, and still leaves many slots for the usual short URL.
type shelf struct {
	first, slots uint64
	maxValue     int
}

func shelfFor(size int) shelf {
	const small, medium, large = 1 << 17, 1 << 11, 1 << 5
	switch {
	case size <= 300:
		return shelf{0, small, 300}
	case size <= 16<<10:
		return shelf{small, medium, 16 << 10}
	}
	return shelf{small + medium, large, store.MaxStash}
}

func (s *Store) slotName(place uint64) string {
	return s.config.prefix + stashKind + strconv.FormatUint(place, 10)
}

// Stash implements session.Store.
func (s *Store) Stash(value []byte, ttl time.Duration) (place uint64, err error) {
	shelf := shelfFor(len(value))
	if len(value) == 0 || len(value) > shelf.maxValue {
		return 0, store.ErrStashSize
	}
	err = s.do(func(ctx context.Context, c rueidis.Client) error {
		turn, err := c.Do(ctx, c.B().Incr().Key(s.slotName(shelf.first)+":turn").Build()).AsInt64()
		if err != nil {
			return err
		}
		place = shelf.first + uint64(turn)%shelf.slots
		return c.Do(ctx, c.B().Set().Key(s.slotName(place)).Value(rueidis.BinaryString(value)).Px(ttl).Build()).Error()
	})
	return place, err
}

// Stashed implements session.Store.
func (s *Store) Stashed(place uint64) (value []byte, err error) {
	err = s.do(func(ctx context.Context, c rueidis.Client) (err error) {
		value, err = c.Do(ctx, c.B().Get().Key(s.slotName(place)).Build()).AsBytes()
		return absentIfNil(err)
	})
	return value, err
}

// Discard implements session.Store.
func (s *Store) Discard(place uint64) error {
	return s.do(func(ctx context.Context, c rueidis.Client) error {
		return c.Do(ctx, c.B().Del().Key(s.slotName(place)).Build()).Error()
	})
}
