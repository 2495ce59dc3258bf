package main

import (
	"flag"
	"path/filepath"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/rollover"
)

// A keyStep is one word of `shibgo rollover`.
type keyStep struct {
	name     string
	from, to rollover.Stage
}

var keySteps = []keyStep{
	{"add", rollover.Steady, rollover.Added},
	{"publish", rollover.Added, rollover.Published},
	{"switch", rollover.Published, rollover.Switched},
	{"retire", rollover.Switched, rollover.Steady},
}

func stepFrom(stage rollover.Stage) keyStep {
	return keySteps[slices.IndexFunc(keySteps, func(s keyStep) bool { return s.from == stage })]
}

// A keyChange is what the command line asks of a rollover.
type keyChange struct {
	publication
	succession
	file string
}

func rolloverCommand() command {
	return command{
		name: "rollover", synopsis: "[FLAGS] status|add|publish|switch|retire FILE",
		summary: "change the site's keys in stages, without a failed login",
		details: `status says which stage the site is in, and what comes next. Each other word takes one step, in this order: add makes new key pairs, which only decrypt; publish puts them into the metadata; switch signs with them; retire takes the old ones out of FILE. Reload the server after each. After publish and after switch, send the metadata and wait until every IdP has it.

A step prints the metadata to send, and takes the flags of the metadata command for it. What to do next goes to standard error. It changes only the <CredentialResolver> elements of FILE, and never deletes or overwrites a key.

  shibgo rollover publish shibboleth2.xml > sp.xml`,
		define: func(flags *flag.FlagSet) action {
			k := new(keyChange)
			k.publication.define(flags)
			k.succession.define(flags)
			return k.run
		},
	}
}

func (k *keyChange) run(args []string) (result, error) {
	if err := expectArgs(args, "status, add, publish, switch or retire", "FILE"); err != nil {
		return nil, err
	}
	word := args[0]
	chosen := slices.IndexFunc(keySteps, func(s keyStep) bool { return s.name == word })
	if chosen < 0 && word != "status" {
		return nil, usagef("rollover takes status, add, publish, switch or retire, not %q", word)
	}
	if err := k.succession.checkFlags(word); err != nil {
		return nil, err
	}
	k.file = args[1]
	site, err := k.load(nil)
	if err != nil {
		return nil, err
	}
	if chosen < 0 {
		return site.report(k.file), nil
	}
	return k.take(keySteps[chosen], site)
}

// A keyedSite is an application as a rollover sees it.
type keyedSite struct {
	config *config.Config
	app    *config.Application
	stage  rollover.Stage
}

// load reads the configuration as it will be once the drafts are written.
func (k *keyChange) load(drafts []newFile) (keyedSite, error) {
	read := func(path string) ([]byte, error) {
		for _, draft := range drafts {
			if isSamePath(draft.path, path) {
				return draft.content, nil
			}
		}
		return k.read(path)
	}
	c, app, err := k.publication.load(k.file, read)
	if err != nil {
		return keyedSite{}, err
	}
	stage, err := rollover.StageOf(app)
	return keyedSite{c, app, stage}, err
}

func isSamePath(a, b string) bool {
	a, errA := filepath.Abs(a)
	b, errB := filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}

// take writes nothing unless all that it would write loads, and gives metadata.
func (k *keyChange) take(step keyStep, site keyedSite) (result, error) {
	if k.denied != nil {
		return nil, k.denied
	}
	if site.stage == step.to && step.to != rollover.Steady { // once more, for the metadata
		return k.reportStep(site)
	}
	if site.stage != step.from {
		return nil, diag.Faultf("the next step is `shibgo rollover "+stepFrom(site.stage).name+"`",
			"%s is at the stage %s, but %s needs the stage %s", k.file, site.stage, step.name, step.from)
	}
	keys, edited, err := k.draft(site)
	if err != nil {
		return nil, err
	}
	next, err := k.load(append(slices.Clone(keys), edited))
	if err != nil {
		return nil, err
	}
	if err := next.check(k.file); err != nil {
		return nil, err
	}
	report, err := k.reportStep(next)
	if err != nil {
		return nil, err
	}
	report.Written = append(pathsOf(keys), k.file)
	report.Unused = site.keysLackingIn(next)
	if err := writeFiles(keys, false); err != nil {
		return nil, err
	}
	if err := k.handOver(); err != nil {
		return nil, err
	}
	if err := rewrite(edited); err != nil {
		return nil, err
	}
	return report, nil
}

// draft returns the new key files, and the configuration file at the next stage.
func (k *keyChange) draft(site keyedSite) (keys []newFile, edited newFile, _ error) {
	content, err := config.ReadDisk(k.file)
	if err != nil {
		return nil, edited, err
	}
	edited.path = k.file
	if site.stage != rollover.Steady {
		edited.content, err = rollover.Advance(content, site.app, site.stage)
		return nil, edited, err
	}
	successors, keys, err := k.successors(site)
	if err != nil {
		return nil, edited, err
	}
	edited.content, err = rollover.Add(content, site.app, successors)
	return keys, edited, err
}

// check finds what would keep a server from starting, or from signing, with these keys.
func (s keyedSite) check(file string) error {
	if messages := s.config.CheckCredentials(time.Now()); diag.Failed(messages) {
		return firstError(file, messages)
	}
	for _, app := range s.sharing() {
		if err := rollover.CheckNames(app); err != nil {
			return err
		}
	}
	return nil
}

// sharing lists the applications that have these keys, the site's own among them.
func (s keyedSite) sharing() []*config.Application {
	return slices.DeleteFunc(slices.Clone(s.config.Applications()), func(app *config.Application) bool {
		return !slices.Equal(app.Credentials, s.app.Credentials)
	})
}

// keysLackingIn lists the key files that no application of the next stage uses.
func (s keyedSite) keysLackingIn(next keyedSite) (files []string) {
	known := map[string]bool{"": true}
	for _, app := range next.config.Applications() {
		for _, c := range app.Credentials {
			known[c.KeyFile] = true
		}
	}
	for _, c := range s.app.Credentials {
		if !known[c.KeyFile] {
			known[c.KeyFile] = true
			files = append(files, c.KeyFile)
		}
	}
	return files
}

func (k *keyChange) reportStep(site keyedSite) (keyReport, error) {
	report := site.report(k.file)
	metadata, err := k.write(site.app)
	report.Metadata = &metadata
	return report, err
}
