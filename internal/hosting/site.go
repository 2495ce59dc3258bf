package hosting

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/live"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/roster"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/sp"
	"mod_shibgo/internal/sp/info"
	"mod_shibgo/internal/terms"
	"mod_shibgo/session"
)

// A Site is one XML configuration with every file that it needs, root's too. As JSON it can pass
// from the process that read it to those that serve it.
type Site struct {
	Config string
	Files  Files
	Read   time.Time // when Files were
	// Realms are those whose sessions count here, and new ones belong to the first. See Ledger.
	Realms []string
	Live   live.Seed
	Stale  *info.Stale // set if the files on disk were refused, and Files are the last good ones

	Loaded *config.Config `json:"-"` // nil if it could not be
}

// Load reads the XML with all that it refers to.
func (s *Site) Load(read config.ReadFile, server *terms.Terms) (messages []diag.Message) {
	s.Files, s.Read = make(Files), time.Now()
	s.Loaded, messages = CheckFile(server, s.Config, s.Files.Recording(read), false)
	return messages
}

// Restore loads the site from its Files.
func (s *Site) Restore() error {
	s.Loaded, _ = config.Restore(s.Config, s.Files.Replay, nil) // the checker has shown the messages
	if s.Loaded == nil {
		return fmt.Errorf("%s, which the checker passed, does not load", s.Config)
	}
	s.SetMetadataApart()
	return nil
}

// SetMetadataApart lets the sources of all sites lie in one folder. Indexes need nothing for that:
// each is named after its source and filters, and sealed to that name.
func (s *Site) SetMetadataApart() {
	done := make(map[*intake.Source]bool) // an override may inherit its sources
	s.Loaded.Amend(func(app *config.Application) {
		for _, source := range app.MetadataSources() {
			if !done[source] {
				done[source] = true
				s.setApart(source)
			}
		}
	})
}

func (s *Site) setApart(source *intake.Source) {
	source.Application = s.Config + " " + source.Application
	if source.BackingFile == "" || filepath.IsAbs(source.BackingFile) {
		return
	}
	if !slices.Contains(s.Realms, commonRealm) {
		digest := sha256.Sum256([]byte(s.Config))
		source.BackingFile = fmt.Sprintf("%x-%s", digest[:6], filepath.Clean(source.BackingFile))
	}
}

// MetadataSources lists those of all the sites.
func MetadataSources(sites []*Site) (sources []*intake.Source) {
	for _, site := range sites {
		sources = append(sources, site.Loaded.MetadataSources()...)
	}
	return sources
}

func (s *Site) start() *live.Start {
	return &live.Start{Seed: s.Live, Path: s.Config, Files: s.Files, Config: s.Loaded}
}

// Plant readies the site for following its files, and those of the server's own access rules.
// A change to any of the others is only reported.
func (s *Site) Plant(plugins []string, others Files, read config.ReadFile, owner *index.Owner) []diag.Message {
	start := s.start()
	messages := start.Plant(plugins, s.Files.Recording(read), owner)
	for path := range others {
		start.Note(path)
	}
	s.Live = start.Seed
	return messages
}

// Shared is what the sites of one process have in common. They share the store, but not its keys.
type Shared struct {
	State     State
	Store     session.Store
	Keys      *seal.Keyring
	CacheSize int    // for each site
	Env       sp.Env // without Keys, Sessions and Stale
}

// Editions returns the site's SP, which follows what a Keeper publishes.
func (s *Site) Editions(shared Shared) *sp.Editions {
	env := shared.Env
	options := roster.Options{Log: env.Metadata.Log, CacheSize: shared.CacheSize, Realms: s.Realms}
	env.Keys = shared.Keys.For(s.Realms...)
	env.Sessions = roster.New(shared.Store, shared.Keys, options)
	env.Stale = s.Stale
	follower := live.Follow(s.start(), live.Env{
		Dir: shared.State.LiveDir(), Keys: shared.Keys, Terms: env.Terms,
	})
	return sp.NewEditions(follower.Current, env)
}
