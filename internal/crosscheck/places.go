package crosscheck

import (
	"slices"
	"strconv"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/mapper"
)

// A claim is a mention with the applications in which it may take effect. It is wrong only if it
// is wrong in all of them.
type claim struct {
	config.Mention
	apps []*config.Application
}

// claims gathers mentions in order, and joins those that several applications inherit.
type claims struct {
	all       []*claim
	byMention map[config.Mention]*claim
}

func (c *claims) add(m config.Mention, apps ...*config.Application) {
	if c.byMention == nil {
		c.byMention = make(map[config.Mention]*claim)
	}
	joined := c.byMention[m]
	if joined == nil {
		joined = &claim{Mention: m}
		c.byMention[m] = joined
		c.all = append(c.all, joined)
	}
	for _, app := range apps {
		if !slices.Contains(joined.apps, app) {
			joined.apps = append(joined.apps, app)
		}
	}
}

// applications returns those that may serve a place where this id is chosen. Where that is the
// default, any may: a setting that we cannot see, as in a .htaccess file, often picks another.
func (s Site) applications(id string) []*config.Application {
	all := s.Config.Applications()
	chosen := s.Config.Application(id)
	if chosen == nil || chosen == all[0] {
		return all
	}
	return []*config.Application{chosen}
}

// within names the application of a claim, if the site has others.
func (s Site) within(c *claim) string {
	if len(c.apps) == len(s.Config.Applications()) || len(c.apps) != 1 {
		return ""
	}
	return " in the application " + strconv.Quote(c.apps[0].ID)
}

// eachRule visits a request map's rules, each with the applicationId that is in force there.
func eachRule(rule *mapper.Rule, application string, visit func(rule *mapper.Rule, application string)) {
	for _, setting := range slices.Backward(rule.Settings) { // what a rule sets beats what it unsets
		if setting.Name == "applicationId" {
			application = setting.Value
		}
	}
	visit(rule, application)
	for _, child := range rule.Children {
		eachRule(child, application, visit)
	}
}

// posOf undoes diag.Pos.String.
func posOf(source string) diag.Pos {
	colon := strings.LastIndexByte(source, ':')
	line, err := strconv.Atoi(source[colon+1:])
	if colon < 0 || err != nil {
		return diag.Pos{File: source}
	}
	return diag.Pos{File: source[:colon], Line: line}
}
