// Package server is what the processes of one httpd do outside requests: the checker
// reads the configuration and takes a snapshot, and workers and the keeper start from that.
package server

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/libcrypto"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/sessions"
	"mod_shibgo/internal/sp"
	"mod_shibgo/internal/store/embedded"
	"mod_shibgo/internal/store/redis"
	"mod_shibgo/session"
)

// State says where a server keeps its sessions, as httpd's directives do.
type State struct {
	Dir        string // ShibStateDir
	Store      string // ShibStore; empty for the embedded one
	StoreSize  int64  // ShibStoreSize; 0 for the default
	SecretFile string // ShibSecretFile; empty for the one in Dir
}

// StoreDir is the folder of the embedded store, which belongs to httpd's user.
func (s State) StoreDir() string { return filepath.Join(s.Dir, "store") }

// MetadataDir is the folder of the metadata index, which belongs to that user too.
func (s State) MetadataDir() string { return filepath.Join(s.Dir, "metadata") }

func (s State) secretPath() string {
	if s.SecretFile != "" {
		return s.SecretFile
	}
	return filepath.Join(s.Dir, "secret")
}

// Open reads the secret and the store's credentials through read, and touches the store only on first use.
func (s State) Open(read config.ReadFile, log diag.Log) (*sessions.Manager, *seal.Keyring, error) {
	return s.open(read, sessions.Options{Log: log})
}

func (s State) open(read config.ReadFile, options sessions.Options) (*sessions.Manager, *seal.Keyring, error) {
	secret, err := read(s.secretPath())
	if err != nil {
		return nil, nil, diag.Faultf("the secret is readable by root alone; a new one is made with `shibgo keygen --secret FILE`", "cannot read the secret: %w", err)
	}
	keys, err := seal.Parse(s.secretPath(), secret)
	if err != nil {
		return nil, nil, err
	}
	var store session.Store = embedded.New(s.StoreDir(), s.StoreSize)
	if s.Store != "" {
		address, err := redis.ParseURL(s.Store, read)
		if err != nil {
			return nil, nil, err
		}
		store = redis.New(address, options.Log)
	}
	return sessions.New(store, keys, options), keys, nil
}

// A snapshot is one generation's configuration with every file that it needs, root's too.
// It lives only in the memory of httpd's processes.
type snapshot struct {
	State
	Config string
	Files  map[string][]byte
}

// record reads a file into the snapshot, once, so that what was checked is what is used.
func (s *snapshot) record(path string) ([]byte, error) {
	if content, kept := s.Files[path]; kept {
		return content, nil
	}
	content, err := config.ReadDisk(path)
	if err == nil {
		s.Files[path] = content
	}
	return content, err
}

func (s *snapshot) replay(path string) ([]byte, error) {
	if content, kept := s.Files[path]; kept {
		return content, nil
	}
	return nil, &fs.PathError{Op: "open", Path: path, Err: os.ErrNotExist}
}

// cachePerThread keeps the session caches of a server about as large in all, whichever its MPM.
const cachePerThread = 1 << 20

// restore builds from an encoded snapshot what both workers and the keeper need.
func restore(encoded []byte, threads int, log diag.Log) (*config.Config, sp.Env, State, error) {
	var s snapshot
	if err := json.Unmarshal(encoded, &s); err != nil {
		return nil, sp.Env{}, s.State, err
	}
	c, _ := config.Load(s.Config, s.replay, false) // the checker has shown the messages
	if c == nil {
		return nil, sp.Env{}, s.State, errors.New("the configuration that the checker passed does not load")
	}
	manager, keys, err := s.open(s.replay, sessions.Options{Log: log, CacheSize: min(threads*cachePerThread, sessions.DefaultCacheSize)})
	env := sp.Env{Sessions: manager, Keys: keys, Read: config.ReadDisk, Metadata: metadata.Env{Dir: s.MetadataDir(), Keyring: keys, Log: log}}
	return c, env, s.State, err
}

// Start returns the SP of a worker, in an httpd with so many threads in each of so many processes.
func Start(snapshot []byte, threads, processes int, log diag.Log) (*sp.SP, error) {
	c, env, state, err := restore(snapshot, threads, log)
	if err != nil {
		return nil, err
	}
	env.Metadata.Workers = threads * processes
	if threads > 1 { // OpenSSL's tables would cost prefork memory in each of hundreds of workers
		env.Accelerate = libcrypto.Wrap
	}
	if env.Counters, err = metrics.Open(state.StoreDir()); err != nil {
		log.Printf(diag.Error, "this worker cannot use the state folder: %v; fix: let httpd's user enter %s and the folders above it", err, state.Dir)
	}
	return sp.New(c, env), nil
}

const sweepInterval = time.Minute

// Keep is the keeper's work. It returns when ctx ends, or with a fault after which the keeper should start afresh.
func Keep(ctx context.Context, snapshot []byte, log diag.Log) error {
	c, env, _, err := restore(snapshot, 1, log)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(ctx)
	var refreshing sync.WaitGroup
	defer refreshing.Wait()
	defer stop(nil)
	refreshing.Go(func() {
		defer func() {
			if fault := recover(); fault != nil {
				stop(diag.Faultf("", "a fault while refreshing metadata: %v", fault))
			}
		}()
		metadata.Keep(ctx, c.MetadataSources(), env.Metadata)
	})
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case now := <-time.After(sweepInterval):
			if err := env.Sessions.Sweep(now); err != nil {
				log.Printf(diag.Warning, "expired sessions could not be swept: %s", diag.Describe(err))
			}
		}
	}
}
