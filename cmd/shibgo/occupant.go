package main

import (
	"fmt"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
)

// makeRoom refuses to write over another site, or with --force returns a warning that names what is lost.
func (p *plan) makeRoom(files []newFile) ([]diag.Message, error) {
	earlier := p.occupant()
	if p.force {
		return p.losses(earlier), nil
	}
	if earlier == nil || earlier.EntityID == p.entityID {
		return nil, refuseTaken("choose another --dir, or replace the site with --force", pathsOf(files)...)
	}
	fix := fmt.Sprintf("give the second site a folder of its own, with --dir %s; --force would replace the first",
		shellWord(p.path(strings.Trim(p.site.Origin.Host, "[]"))))
	return nil, diag.Faultf(fix, "%s holds the site %s already, so nothing was written", p.dir, earlier.EntityID)
}

// occupant returns the site that is in the folder, or nil if there is none that loads.
func (p *plan) occupant() *config.Application {
	c, _ := config.Load(p.path(mainFile), config.ReadDisk, true)
	if c == nil {
		return nil
	}
	return c.Default()
}

func (p *plan) losses(earlier *config.Application) []diag.Message {
	if !taken(p.path(mainFile)) {
		return nil
	}
	warning := diag.Message{
		Level: diag.Warning, Pos: diag.Pos{File: p.path(mainFile)},
		Text: "the earlier configuration was replaced, with its rules and IdPs",
	}
	if earlier != nil && earlier.EntityID != p.entityID {
		warning.Text = fmt.Sprintf("the site %s was replaced, with its rules and IdPs", earlier.EntityID)
		warning.Fix = "to keep both sites, run init for each with a --dir of its own"
	}
	return []diag.Message{warning}
}
