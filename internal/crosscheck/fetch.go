package crosscheck

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metadata/intake"
)

// CheckOnline is CheckApart, after trying every remote source as a running server would. It keeps
// no copy. A source that fails gives an error, although a server would start without it.
// path and read are those with which the configuration was loaded.
func (s Site) CheckOnline(ctx context.Context, path string, read config.ReadFile) []diag.Message {
	var found report
	s.Config = withRemoteParts(ctx, &found, s.Config, path, read)
	rest := s.withIndex(func(idps *index.Resolver) []diag.Message {
		for _, source := range s.Config.MetadataSources() {
			switch source.Kind {
			case intake.Remote:
				download(ctx, &found, source, idps)
			case intake.Query:
				s.query(&found, source)
			}
		}
		idps.GoOnline()
		return s.Check(idps, time.Now())
	})
	return append(found, rest...)
}

func (r *report) fail(pos diag.Pos, what string, err error) {
	fix := cmp.Or(diag.FixOf(err), "check the URL, and that this host may reach it")
	r.add(diag.Error, pos, fix, "%s: %v", what, err)
}

func download(ctx context.Context, found *report, source *intake.Source, idps *index.Resolver) {
	err := idps.Download(ctx, source, func(err error) {
		found.warn(source.Pos, diag.FixOf(err), "metadata %s: %v", source, err)
	})
	if err != nil {
		found.fail(source.Pos, fmt.Sprintf("metadata %s cannot be loaded", source), err)
		return
	}
	now := time.Now()
	status := idps.Among([]*intake.Source{source}).Status(now)[0]
	validity := "has no validUntil"
	if !status.ValidUntil.IsZero() {
		validity = "is valid until " + date(status.ValidUntil)
	}
	found.add(diag.Info, source.Pos, "", "metadata %s was fetched, and %s; IdPs: %d", source, validity, status.IdPs)
	if status.IdPs == 0 {
		warnOfNoIdP(found, source, status)
	}
	checkExpiry(found, source, status, idps, now)
}

// query asks for each IdP that the site names. Without one it asks for the site itself, which a
// federation is likely to know: that tries the signature too, and "not found" still proves the service.
func (s Site) query(found *report, source *intake.Source) {
	var ids []string
	initiators, _ := s.initiatorClaims()
	uses := func(app *config.Application) bool { return slices.Contains(app.Metadata, source) }
	for _, c := range slices.Concat(initiators.all, s.settingClaims().all) {
		if slices.ContainsFunc(c.apps, uses) && !slices.Contains(ids, c.Name) {
			ids = append(ids, c.Name)
		}
	}
	if len(ids) == 0 {
		ids = []string{s.Config.Default().EntityID}
	}
	for _, id := range ids {
		entity, err := index.Ask(source, id)
		if err != nil {
			found.fail(source.Pos, fmt.Sprintf("metadata %s: the query for %q failed", source, id), err)
			return
		}
		answer := "has the IdP"
		if entity == nil {
			answer = "has no IdP"
		}
		found.add(diag.Info, source.Pos, "", "metadata %s answers, and %s %q", source, answer, id)
	}
}

// withRemoteParts loads the configuration again with each part that it names by a URL. As in the
// keeper, a faulty one is left out. A part may name further parts.
func withRemoteParts(ctx context.Context, found *report, c *config.Config, path string, read config.ReadFile) *config.Config {
	fetched := make(map[string][]byte)
	withFetched := func(name string) ([]byte, error) {
		content, has := fetched[name]
		if has {
			return content, nil
		}
		return read(name)
	}
	_, said := config.Load(path, read, false)
	tried := make(map[string]bool)
	for part := nextRemote(c, tried); part != nil; part = nextRemote(c, tried) {
		tried[part.Location] = true
		content, err := fetchPart(ctx, c, part)
		if err != nil {
			found.fail(part.Pos, part.Name()+" cannot be loaded", err)
			continue
		}
		fetched[part.Location] = content
		fuller, messages := config.Load(path, withFetched, false)
		for _, m := range messages {
			if !slices.Contains(said, m) {
				*found = append(*found, m)
			}
		}
		said = append(said, messages...)
		if fuller == nil {
			delete(fetched, part.Location)
			continue
		}
		found.add(diag.Info, part.Pos, "", "%s was fetched", part.Name())
		c = fuller
	}
	return c
}

func nextRemote(c *config.Config, tried map[string]bool) *config.Part {
	for _, part := range c.Parts {
		if part.Missing && !tried[part.Location] {
			return part
		}
	}
	return nil
}

// fetchPart holds the download against the signers of every part with that URL.
func fetchPart(ctx context.Context, c *config.Config, part *config.Part) ([]byte, error) {
	document, err := part.FetchDocument(ctx, intake.Document{}, config.MaxFileSize)
	if err != nil {
		return nil, err
	}
	for _, twin := range c.Parts {
		if twin.Location != part.Location {
			continue
		}
		if err := twin.VerifyDocument(ctx, document.Content, true); err != nil {
			return nil, err
		}
	}
	return document.Content, nil
}
