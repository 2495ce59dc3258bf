// Package redis is the session.Store of a cluster: one Redis server, a master that Sentinel watches,
// or a Redis Cluster.
package redis

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/redis/rueidis"

	"mod_shibgo/internal/diag"
	"mod_shibgo/session"
)

const (
	// Timeout is the longest that a call waits for Redis, connecting included.
	Timeout     = 2 * time.Second
	dialTimeout = time.Second
	// retryDelay is the pause between attempts to reach a Redis that is down.
	retryDelay = 250 * time.Millisecond
	// idlePeriod paces what rueidis does unasked. It is long, as it wakes every idle worker.
	idlePeriod = 15 * time.Second
)

// Store is the Redis store.
type Store struct {
	config  *Config
	log     diag.Log
	scripts func() *scripts
	watches watches
	checked sync.Once // the eviction policy

	start    sync.Once
	tried    chan struct{} // closed when the first attempt to connect is over
	closed   chan struct{}
	mu       sync.Mutex
	client   rueidis.Client // nil while Redis is down
	downWith error
}

// New returns a store that connects on first use. log is told when Redis is back after an outage.
func New(config *Config, log diag.Log) *Store {
	return &Store{
		config: config, log: log, scripts: sync.OnceValue(newScripts), watches: watches{origin: time.Now()},
		tried: make(chan struct{}), closed: make(chan struct{}), downWith: context.DeadlineExceeded,
	}
}

func (s *Store) options() rueidis.ClientOption {
	c, dialer := s.config, net.Dialer{Timeout: dialTimeout, KeepAlive: idlePeriod}
	return rueidis.ClientOption{
		InitAddress: append([]string(nil), c.addresses...), ShuffleInit: true, SelectDB: c.db,
		Username: c.login.user, Password: c.login.password, ClientName: "mod_shibgo",
		Dialer: dialer, TLSConfig: c.tls, DialCtxFn: s.dial, ConnWriteTimeout: Timeout, DisableRetry: true,
		Sentinel: rueidis.SentinelOption{
			MasterSet: c.masterSet, Username: c.sentinelLogin.user, Password: c.sentinelLogin.password,
			Dialer: dialer, TLSConfig: c.tls, TopologyRefreshInterval: idlePeriod,
		},
		ClusterOption: rueidis.ClusterOption{ShardsRefreshInterval: idlePeriod},
		// One connection to each node, so that a reply proves that earlier invalidations have arrived.
		PipelineMultiplex: -1,
		RingScaleEachConn: 8, ReadBufferEachConn: 16 << 10, WriteBufferEachConn: 16 << 10, BlockingPoolSize: 1,
		OnInvalidations: s.invalidate,
		NewCacheStoreFn: func(rueidis.CacheStoreOption) rueidis.CacheStore { return noCache{} },
	}
}

func (s *Store) dial(ctx context.Context, address string, dialer *net.Dialer, config *tls.Config) (net.Conn, error) {
	// A new connection will hear nothing about what was read through the one that it replaces.
	s.watches.dropAll()
	if config != nil {
		return (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext(ctx, "tcp", address)
	}
	return dialer.DialContext(ctx, "tcp", address)
}

// background runs work in a goroutine whose panic cannot end the worker.
func (s *Store) background(work func()) {
	go func() {
		defer func() {
			if fault := recover(); fault != nil {
				s.log.Printf(diag.Error, "panic in the Redis client: %v", fault)
			}
		}()
		work()
	}()
}

// connect tries until Redis answers or the store is closed. Requests do not wait for it, except
// for its very first attempt, so a dead Redis does not tie up the workers.
func (s *Store) connect(first bool) {
	for recovering := !first; ; recovering = true {
		client, err := s.newClient(recovering)
		s.adopt(client, err)
		if first && !recovering {
			close(s.tried)
		}
		if err == nil {
			if recovering {
				s.log.Printf(diag.Notice, "%s answers again", s.config)
			}
			return
		}
		select {
		case <-s.closed:
			return
		case <-time.After(retryDelay):
		}
	}
}

// newClient starts afresh, which also finds the current master and the current layout of a cluster.
// An outage is over when every node answers. Without one, a silent node may be a mere replica.
func (s *Store) newClient(recovering bool) (rueidis.Client, error) {
	client, err := rueidis.NewClient(s.options())
	if err == nil && recovering {
		err = s.ping(client)
	}
	if err != nil {
		s.release(client)
		return nil, err
	}
	return client, nil
}

// release closes a client without waiting, as a frozen server makes that slow.
func (s *Store) release(client rueidis.Client) {
	if client != nil {
		s.background(client.Close)
	}
}

func (s *Store) adopt(client rueidis.Client, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-s.closed:
		s.release(client)
	default:
		s.client, s.downWith = client, err
	}
}

// abandon gives up a client that has failed, unless another call already has.
func (s *Store) abandon(client rueidis.Client, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.client != client {
		return
	}
	s.client, s.downWith = nil, err
	s.watches.dropAll()
	s.release(client)
	s.background(func() {
		// A server that connects but cannot serve must not be hammered.
		time.Sleep(retryDelay)
		s.connect(false)
	})
}

func (s *Store) current() (rueidis.Client, error) {
	s.start.Do(func() {
		s.background(func() { s.connect(true) })
		select {
		case <-s.tried:
		case <-time.After(Timeout):
		}
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.client, s.downWith
}

// do runs the commands of one operation within Timeout, and explains their failure.
func (s *Store) do(work func(context.Context, rueidis.Client) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), Timeout)
	defer cancel()
	client, err := s.current()
	if client == nil {
		return s.explain(err)
	}
	switch err = work(ctx, client); {
	case err == nil, err == session.ErrNotFound, err == session.ErrConflict:
		return err
	case isOutage(err):
		s.abandon(client, err)
	}
	return s.explain(err)
}

// isOutage tells a server that is gone or has lost its role from one that refused a command.
func isOutage(err error) bool {
	if _, answered := rueidis.IsRedisErr(err); !answered {
		return true
	}
	return mentions(err, "READONLY", "MASTERDOWN", "CLUSTERDOWN", "LOADING", "NOAUTH")
}

func mentions(err error, words ...string) bool {
	for _, word := range words {
		if strings.Contains(err.Error(), word) {
			return true
		}
	}
	return false
}

func (s *Store) explain(err error) error {
	fix := "check that Redis is running and can be reached from this server"
	var untrusted *tls.CertificateVerificationError
	switch {
	case mentions(err, "OOM "):
		fix, err = "raise Redis's maxmemory", fmt.Errorf("%w: %w", session.ErrFull, err)
	case mentions(err, "NOAUTH", "WRONGPASS", "NOPERM"):
		fix = "check the user and password in ShibStore, and that user's ACL"
	case mentions(err, "READONLY"):
		fix = "point ShibStore at the master, or at Sentinel with master_set"
	case errors.As(err, &untrusted):
		fix = "check ca_file and server_name in ShibStore"
	case errors.Is(err, rueidis.ErrNoCache):
		fix = "use Redis 6 or later, or Valkey, with CLIENT TRACKING allowed, and check the password"
	}
	return diag.Faultf(fix, "%w: %s: %w", session.ErrUnavailable, s.config, err)
}

// Close implements session.Store.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-s.closed:
	default:
		close(s.closed)
		s.watches.dropAll()
		s.release(s.client)
		s.client, s.downWith = nil, rueidis.ErrClosing
	}
	return nil
}
