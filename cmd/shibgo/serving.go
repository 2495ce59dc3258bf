package main

import (
	"flag"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/httpd"
	"mod_shibgo/internal/serve"
	"mod_shibgo/internal/serve/judge"
	"mod_shibgo/internal/terms"
)

// serving tells whether a configuration is for `shibgo serve`, and not for the module.
type serving struct {
	serve     bool
	sites     originList
	serveFile string // where those were read
}

func (s *serving) defineFlags(flags *flag.FlagSet, usage string) {
	flags.BoolVar(&s.serve, "serve", false, usage)
	flags.Var(&s.sites, "site", "as with that command's --site `URL`; repeatable")
}

// siteFlag finds a --site in a line of the serveFile that is no comment.
var siteFlag = regexp.MustCompile(`[\s"'=]--?site[\s=]+([^\s"']+)`)

// notice adds to the flags what init has written beside the configuration.
func (s *serving) notice(file string) error {
	dir := filepath.Dir(file)
	s.serve = s.serve || len(s.sites) > 0
	if !s.serve && taken(filepath.Join(dir, httpdFile)) {
		return nil
	}
	name := filepath.Join(dir, serveFile)
	if len(s.sites) > 0 || !taken(name) {
		return nil
	}
	content, err := config.ReadDisk(name)
	if err != nil {
		return err
	}
	s.serve, s.serveFile = true, name
	for line := range strings.Lines(string(content)) {
		line, _, _ = strings.Cut(line, "#")
		for _, found := range siteFlag.FindAllStringSubmatch(" "+line, -1) {
			if err := s.sites.Set(found[1]); err != nil {
				return fmt.Errorf("%s has a faulty --site: %w", name, err)
			}
		}
	}
	return nil
}

// terms are the words of the server that reads the configuration.
func (s *serving) terms() *terms.Terms {
	if s.serve {
		return serve.Terms
	}
	return httpd.Terms
}

// review says what `shibgo serve` would say of its sites as it starts.
func (s *serving) review(file string, c *config.Config) []diag.Message {
	if !s.serve {
		return nil
	}
	sites, err := judge.SitesOf(c, s.sites)
	if err != nil {
		return []diag.Message{{Level: diag.Error, Text: err.Error(), Fix: diag.FixOf(err)}}
	}
	return serve.Review(c, file, sites)
}
