// Package crosscheck holds the parts of a configuration against each other and against the world:
// names against what defines them, dates against the clock, and secrets against their files' modes.
// It knows no web server. What a server's own configuration adds comes in as plain facts.
//
// Nothing that it finds stops a start, and where it cannot know, it is silent.
package crosscheck

import (
	"fmt"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/index"
)

// Site is a configuration, and what is known of the server that runs it.
type Site struct {
	Config *config.Config
	Server *Server // nil if the configuration is checked by itself
}

// Server is what a server's own configuration says of a site.
type Server struct {
	Attributes []Use        // the ids that its access rules test
	IdPs       []Use        // the entityIDs that it sends logins to
	Workers    *index.Owner // who serves requests, if root reads the keys for them

	StepUps     []diag.Pos // where it turns stepUp on
	HasContexts bool       // it gives some page an authnContextClassRef
}

// A Use is a name in a place. Application is the id of the one that is chosen there, or "".
type Use struct {
	config.Mention
	Application string
}

// Check makes every cross-check. idps reads the indexes of the site's metadata; if it is nil, the
// checks that need them are left out.
func (s Site) Check(idps *index.Resolver, now time.Time) []diag.Message {
	var found report
	s.checkAttributes(&found)
	s.checkStepUp(&found)
	s.checkKeys(&found)
	s.checkAnchors(&found, now)
	if idps != nil {
		found = append(found, s.CheckMetadata(idps, now)...)
	}
	return found
}

// CheckMetadata is the part of Check that needs idps.
func (s Site) CheckMetadata(idps *index.Resolver, now time.Time) []diag.Message {
	var found report
	s.checkSources(&found, idps, now)
	s.checkIdPs(&found, idps, now)
	return found
}

// CheckNames is the part of Check that looks at no file.
func (s Site) CheckNames() []diag.Message {
	var found report
	s.checkAttributes(&found)
	return found
}

// CheckApart is Check with local metadata indexed in a temporary folder. It reports the faults of
// that metadata too, and uses no network.
func (s Site) CheckApart() []diag.Message {
	return s.withIndex(func(idps *index.Resolver) []diag.Message { return s.Check(idps, time.Now()) })
}

func (s Site) withIndex(check func(*index.Resolver) []diag.Message) []diag.Message {
	idps, messages, remove, err := index.Check(s.Config.MetadataSources())
	if err != nil {
		var found report
		found.warn(s.Config.Default().Pos, "let TMPDIR name a folder that can be written",
			"the metadata was not checked: %v", err)
		return append(found, s.Check(nil, time.Now())...)
	}
	defer remove()
	return append(messages, check(idps)...)
}

func (s Site) server() Server {
	if s.Server == nil {
		return Server{}
	}
	return *s.Server
}

// A report holds each message once, since applications share much of what they use.
type report []diag.Message

func (r *report) add(level diag.Level, pos diag.Pos, fix, format string, args ...any) {
	m := diag.Message{Level: level, Pos: pos, Text: fmt.Sprintf(format, args...), Fix: fix}
	if !slices.Contains(*r, m) {
		*r = append(*r, m)
	}
}

func (r *report) warn(pos diag.Pos, fix, format string, args ...any) {
	r.add(diag.Warning, pos, fix, format, args...)
}

func date(t time.Time) string { return t.UTC().Format(time.RFC3339) }
