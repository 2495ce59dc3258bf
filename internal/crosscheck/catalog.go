package crosscheck

import (
	"errors"
	"slices"
	"sync"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metadata/intake"
)

// A catalog is the metadata of one or more applications.
type catalog struct {
	*index.Resolver
	sources  []*intake.Source
	now      time.Time
	contents func() listing // it reads whole indexes, so it is called only for a name that was not found
}

type listing struct {
	ids    []string
	groups map[string]bool
}

func catalogsOf(c *config.Config, idps *index.Resolver, now time.Time) map[*config.Application]*catalog {
	catalogs := make(map[*config.Application]*catalog)
	defaults := newCatalog(c.Default().Metadata, idps, now)
	for _, app := range c.Applications() {
		catalogs[app] = defaults
		if !slices.Equal(app.Metadata, defaults.sources) {
			catalogs[app] = newCatalog(app.Metadata, idps, now)
		}
	}
	return catalogs
}

func newCatalog(sources []*intake.Source, idps *index.Resolver, now time.Time) *catalog {
	c := &catalog{Resolver: idps.Among(sources), sources: sources, now: now}
	c.contents = sync.OnceValue(c.list)
	return c
}

func (c *catalog) list() listing {
	all := listing{groups: make(map[string]bool)}
	c.Each(c.now, func(entity *metadata.Entity) {
		all.ids = append(all.ids, entity.ID)
		for _, group := range entity.Groups {
			all.groups[group] = true
		}
	})
	return all
}

// rulesOut reports whether a lookup's error proves that the IdP is not there. It does not if a
// source is missing or faulty, which has a message of its own.
func (c *catalog) rulesOut(err error) bool {
	if len(c.sources) == 0 || !errors.Is(err, index.ErrUnknown) {
		return false
	}
	return !slices.ContainsFunc(c.Status(c.now), isUnread)
}

// isUnread is false for a Folder with one faulty file, and for a feed that has a copy.
func isUnread(status index.Status) bool {
	switch status.Kind {
	case intake.Query, intake.LocalQuery:
		return status.LastError != ""
	}
	return !status.Ready
}

func (c *catalog) mayHaveGroup(name string) bool {
	queried := slices.ContainsFunc(c.sources, func(s *intake.Source) bool { return s.Kind == intake.Query })
	return queried || c.contents().groups[name]
}

func (c *catalog) isFiltered() bool {
	return slices.ContainsFunc(c.sources, isFiltered)
}

// isFiltered reports whether a filter can take an IdP out of the source.
func isFiltered(source *intake.Source) bool {
	dropping := []metadata.Action{metadata.Include, metadata.Exclude, metadata.DropIDPSSO, metadata.DropTokenRoles}
	return slices.ContainsFunc(source.Filters, func(f metadata.Filter) bool { return slices.Contains(dropping, f.Action) })
}

// isOwnEnd reports whether a validUntil is an entity's own. That of a whole source is judged with
// the source, and an answer to a query is renewed when it is due.
func (c *catalog) isOwnEnd(end time.Time) bool {
	return !slices.ContainsFunc(c.Status(c.now), func(status index.Status) bool {
		return status.Kind == intake.Query || status.ValidUntil.Sub(end).Abs() < time.Second
	})
}
