package main

import (
	"os"
	"path/filepath"
	"slices"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/httpd"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/roster"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/sp"
	"mod_shibgo/internal/store/embedded"
)

// A stage is what the module's own SP needs to run here, with its state in a throw-away folder.
type stage struct {
	env   sp.Env
	notes []string
	close func()
}

func (q *question) newStage(c *config.Config) (*stage, error) {
	idps, err := q.serversIndex()
	if err != nil {
		return nil, err
	}
	keys, err := seal.Parse("a throw-away secret", []byte(seal.NewKey()))
	if err != nil {
		return nil, err
	}
	scratch, err := os.MkdirTemp("", "shibgo-")
	if err != nil {
		return nil, err
	}
	const room = 16 << 20 // for the largest session
	store := embedded.New(scratch, room)
	s := &stage{close: func() {
		store.Close()
		os.RemoveAll(scratch)
	}}
	if idps.Dir == "" {
		idps = index.Env{Dir: filepath.Join(scratch, "metadata"), Keyring: keys}
		s.notes = q.indexLocal(c, idps)
	}
	sessions := roster.New(store, keys, roster.Options{})
	s.env = sp.Env{Sessions: sessions, Keys: keys, Metadata: idps, Terms: httpd.Terms, Read: config.ReadDisk}
	s.env.NoQueries = true
	return s, nil
}

func (q *question) newExplanation(c *config.Config) *explanation {
	return &explanation{live: q.running.Dir != "", queried: withoutQueries(c), Trace: []step{}, Notes: []string{}}
}

// rehearse has the module's own SP decide a request.
func (q *question) rehearse(c *config.Config, request *httpd.Request) (*explanation, error) {
	e := q.newExplanation(c)
	s, err := q.newStage(c)
	if err != nil {
		return nil, err
	}
	defer s.close()
	e.Notes = append(e.Notes, s.notes...)
	var decision httpd.Decision
	provider := sp.New(c, s.env)
	httpd.NewProvider(func() *sp.SP { return provider }).Decide(request, &decision)
	if decision.Feed != nil {
		decision.Feed.Close()
	}
	e.read(&decision.Decision.Decision, q.noFiles)
	return e, nil
}

// serversIndex is the zero Env unless --state-dir was given.
func (q *question) serversIndex() (index.Env, error) {
	if q.running.Dir == "" {
		return index.Env{}, nil
	}
	dir := q.running.MetadataDir()
	owner, err := statServersFolder(q.running.Dir, dir)
	if err != nil {
		return index.Env{}, err
	}
	_, keys, err := q.running.Open(config.ReadDisk, nil, httpd.Terms)
	if err != nil {
		return index.Env{}, aboutSecret(err)
	}
	return index.Env{Dir: dir, Keyring: keys}, becomeOwner(owner)
}

// withoutQueries takes out the sources that a look-up would ask over the network, and returns their applications' ids.
func withoutQueries(c *config.Config) (ids []string) {
	for _, app := range c.Applications() {
		kept := slices.DeleteFunc(slices.Clone(app.Metadata), func(s *intake.Source) bool { return s.Kind == intake.Query })
		if len(kept) < len(app.Metadata) {
			app.Metadata, ids = kept, append(ids, app.ID)
		}
	}
	return ids
}

// indexLocal returns what the reader should know of how that went.
func (q *question) indexLocal(c *config.Config, idps index.Env) (notes []string) {
	sources := c.MetadataSources()
	for _, source := range sources {
		if q.noFiles && len(source.Signers) > 0 && source.Kind != intake.Remote {
			source.Signers = nil // their certificates were skipped
			notes = append(notes, "with --no-files, the signature of the metadata "+source.String()+" is not checked")
		} else if q.noFiles {
			source.BackingFile = ""
		}
	}
	for _, m := range index.Prepare(sources, idps) {
		if m.Level >= diag.Warning {
			notes = append(notes, m.String())
		}
	}
	return notes
}
