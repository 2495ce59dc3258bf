package live

import (
	"io/fs"
	"slices"

	"mod_shibgo/internal/access"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
)

// Edition is the configuration at one time. Nothing in it changes.
type Edition struct {
	Config   *config.Config
	Plugins  map[string]access.Rule // the access rules in files that the server names, by path
	Troubles []Trouble
	// Behind is set if a newer edition is known to exist, but cannot be had. Nobody may be admitted then.
	Behind error

	number uint64
	parts  []*config.Part // the configuration's and the plug-ins'
}

// changes is what the keeper publishes.
type changes struct {
	Number uint64            // of the edition: 0 for the start's, and then rising
	Files  map[string][]byte // the parts that differ from the start's, by path or URL
	// Retired has, by application, the ids that an earlier edition exported. Sessions may still hold them.
	Retired  map[string][]string
	Troubles []Trouble
	Fetching bool // a URL without a copy is being tried for the first time
}

func (s *Start) original(path string) ([]byte, error) {
	content, found := s.Files[path]
	if !found {
		return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
	}
	return content, nil
}

// reader reads files as they are with the changes.
func (s *Start) reader(c changes) config.ReadFile {
	return func(path string) ([]byte, error) {
		if content, changed := c.Files[path]; changed {
			return content, nil
		}
		return s.original(path)
	}
}

// A loader is config.Reload, or config.Restore for what the keeper has loaded already.
type loader func(path string, read, reread config.ReadFile) (*config.Config, []diag.Message)

// reload builds an edition with its changeable parts from read. It is nil if any message is an error.
func (s *Start) reload(load loader, read config.ReadFile) (*Edition, []diag.Message) {
	c, messages := load(s.Path, s.original, read)
	if c == nil {
		return nil, messages
	}
	c.Amend(s.takeOver)
	e, more := s.withPlugins(c, read)
	return e, append(messages, more...)
}

// takeOver gives an application the sources of the start, by which the keeper indexes metadata,
// and its keys, which then need not be parsed again.
func (s *Start) takeOver(app *config.Application) {
	atStart := s.Config.Application(app.ID)
	app.Metadata = atStart.Metadata
	app.Credentials = atStart.Credentials
	resolvers := atStart.Attributes.Aggregations()
	for i, resolver := range app.Attributes.Aggregations() {
		if !slices.Equal(resolver.Metadata, resolvers[i].Metadata) { // an inherited one has them, and may be in use
			resolver.Metadata = resolvers[i].Metadata
		}
	}
}

func (s *Start) withPlugins(c *config.Config, read config.ReadFile) (*Edition, []diag.Message) {
	e := &Edition{Config: c, Plugins: make(map[string]access.Rule), parts: slices.Clone(c.Parts)}
	var messages []diag.Message
	for _, path := range s.Plugins {
		rule, parts, said := config.LoadPlugin(path, read)
		messages = append(messages, said...)
		if rule == nil {
			return nil, messages
		}
		e.Plugins[path] = rule
		e.parts = append(e.parts, parts...)
	}
	return e, messages
}

// retire returns the ids that were retired before, with those of old that next no longer exports.
func retire(before map[string][]string, old, next *config.Config) map[string][]string {
	retired := make(map[string][]string)
	for _, app := range next.Applications() {
		exported := app.Attributes.IDs()
		ids := slices.Concat(before[app.ID], old.Application(app.ID).Attributes.IDs())
		ids = slices.DeleteFunc(ids, func(id string) bool { return slices.Contains(exported, id) })
		if len(ids) > 0 {
			retired[app.ID] = ids
		}
	}
	return retired
}

// guard keeps clients from sending the headers of retired ids.
func (e *Edition) guard(retired map[string][]string) {
	e.Config.Amend(func(app *config.Application) {
		app.UnsetHeaders = slices.Concat(app.UnsetHeaders, retired[app.ID])
	})
}
