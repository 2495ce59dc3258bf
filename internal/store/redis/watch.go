package redis

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/redis/rueidis"

	"mod_shibgo/internal/store"
	"mod_shibgo/session"
)

const (
	// lease is how long Redis's silence is taken to mean that nothing has changed. A frozen
	// connection is silent too, so beyond that it has to answer a PING.
	lease = 900 * time.Millisecond
	// renewAfter starts that PING early enough that busy workers never wait. Idle ones send none.
	renewAfter = lease / 2
)

// watches turns Redis's invalidation messages into change counters.
type watches struct {
	epoch    atomic.Uint64
	stripes  [store.Stripes]atomic.Uint32
	origin   time.Time
	heard    atomic.Int64 // when the last PING that all nodes answered was sent, since origin
	renewing atomic.Bool
}

func (w *watches) dropAll() { w.epoch.Add(1) }

func (w *watches) stamp(key session.Key) uint64 {
	return w.epoch.Load()<<32 | uint64(w.stripes[store.Stripe(key)].Load())
}

// invalidate receives the names of changed keys, or nil when all are in doubt.
func (s *Store) invalidate(names []rueidis.RedisMessage) {
	if names == nil {
		s.watches.dropAll()
	}
	for _, message := range names {
		name, _ := message.ToString()
		if key, ok := s.recordKey(name); ok {
			s.watches.stripes[store.Stripe(key)].Add(1)
		}
	}
}

// Watch implements session.Store.
func (s *Store) Watch(key session.Key) (record session.Record, stamp uint64, err error) {
	err = s.do(func(ctx context.Context, c rueidis.Client) (err error) {
		stamp = s.watches.stamp(key)
		// The static form sends no MULTI, which a full Redis refuses.
		read := c.B().Hmget().Key(s.recordName(key)).Field(headField, bodyField).Cache().ToStaticTTL()
		record, err = toRecord(c.DoCache(ctx, read, lease))
		return err
	})
	return record, stamp, err
}

// Unchanged implements session.Store.
func (s *Store) Unchanged(key session.Key, stamp uint64) bool {
	w := &s.watches
	silence := time.Since(w.origin) - time.Duration(w.heard.Load())
	if silence > renewAfter && w.renewing.CompareAndSwap(false, true) {
		s.background(s.renew)
	}
	return silence < lease && w.stamp(key) == stamp
}

// renew extends the lease. If it fails, the lease runs out and requests go to Redis and see for
// themselves: in a cluster, the silent node may be one that they do not need.
func (s *Store) renew() {
	defer s.watches.renewing.Store(false)
	s.mu.Lock()
	client := s.client
	s.mu.Unlock()
	if client == nil || s.ping(client) != nil {
		time.Sleep(retryDelay)
	}
}

// ping asks every node, and extends the lease if all answer.
func (s *Store) ping(client rueidis.Client) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	sent, nodes := time.Since(s.watches.origin), client.Nodes()
	answers := make(chan error, len(nodes))
	for _, node := range nodes {
		s.background(func() {
			answer := errors.New("PING was cut short")
			defer func() { answers <- answer }()
			answer = node.Do(ctx, node.B().Ping().Build()).Error()
		})
	}
	for range nodes {
		err = cmp.Or(err, <-answers)
	}
	if err == nil {
		s.watches.heard.Store(int64(sent))
	}
	return err
}

// noCache makes rueidis ask for invalidations without keeping a copy of its own, since the caller
// of Watch keeps the decoded one.
type noCache struct{}

func (noCache) Flight(string, string, time.Duration, time.Time) (rueidis.RedisMessage, rueidis.CacheEntry) {
	return rueidis.RedisMessage{}, nil
}
func (noCache) Update(string, string, rueidis.RedisMessage) int64 { return 0 }
func (noCache) Cancel(string, string, error)                      {}
func (noCache) Delete([]rueidis.RedisMessage)                     {}
func (noCache) Close(error)                                       {}
