package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// halfWritten would admit everyone with a session, if the part of it that can be read were used.
const halfWritten = `<AccessControl><OR><Rule require="valid-user"/>`

// writeRules changes both access files on every node, by renaming or in place.
func (s *scenario) writeRules(text string, broken, inPlace bool) error {
	return s.model.rules.write(s.rule, broken, func() (err error) {
		for _, node := range s.nodes {
			for _, name := range []string{mappedFile, htaccessFile} {
				if inPlace {
					err = errors.Join(err, os.WriteFile(filepath.Join(node.dir, name), []byte(text), 0o644))
				} else {
					err = errors.Join(err, node.WriteFile(name, text))
				}
			}
		}
		return err
	})
}

// changeRule goes on until users whom the two rules treat differently have been held to the new one.
func (s *scenario) changeRule() error {
	s.rule = 1 - s.rule
	if err := s.writeRules(s.rule.xml(), false, false); err != nil {
		return err
	}
	time.Sleep(changeTime)
	before := s.tally.now()
	return s.await("the new rule decides", func(f figures) bool {
		return f.telling[mappedPage] >= before.telling[mappedPage]+20 &&
			(s.mpm == proxy || f.telling[htaccessPage] >= before.telling[htaccessPage]+20)
	})
}

// breakRule leaves the access files half written for longer than a change may take, and over a reload.
// It changes the rule first, so that the last good one is not that with which the server has started.
func (s *scenario) breakRule() error {
	if err := s.changeRule(); err != nil {
		return err
	}
	const complaint = mappedFile + " has changed but does not load"
	var complaints []int
	for _, node := range s.nodes {
		complaints = append(complaints, strings.Count(node.Log(), complaint))
	}
	if err := s.writeRules(halfWritten, true, true); err != nil {
		return err
	}
	time.Sleep(changeTime)
	for i, node := range s.nodes {
		if strings.Count(node.Log(), complaint) == complaints[i] {
			return fmt.Errorf("after %v, the log does not say %q", changeTime, complaint)
		}
	}
	node := s.anyNode()
	return errors.Join(
		s.awaitLastGoodRule(), s.reload(node, false), s.awaitLastGoodRule(),
		s.writeRules(s.rule.xml(), false, false), s.reload(node, true),
	)
}

func (s *scenario) awaitLastGoodRule() error {
	before := s.tally.now()
	return s.await("the last good rule decides, and the .htaccess file's page is closed", func(f figures) bool {
		return f.telling[mappedPage] >= before.telling[mappedPage]+20 && (s.mpm == proxy || f.closed >= before.closed+10)
	})
}

// reloadFaulty offers an XML that would open pages, and name users wrongly, if a part of it were used.
func (s *scenario) reloadFaulty() error {
	node := s.anyNode()
	good, err := os.ReadFile(filepath.Join(node.dir, xmlFile))
	if err != nil {
		return err
	}
	faulty := strings.NewReplacer(
		`requireSession="true"`, "", `REMOTE_USER="eppn"`, `REMOTE_USER="entitlement"`, "checkAddress", "chekAddress",
	).Replace(string(good))
	return errors.Join(
		node.WriteFile(xmlFile, faulty), s.reload(node, false),
		node.WriteFile(xmlFile, string(good)), s.reload(node, true),
	)
}

// reloadOften has no excuse in the model: a reload of the proxy must not cost one request.
func (s *scenario) reloadOften() error {
	const reloads = 5
	node := s.anyNode()
	for range reloads {
		if err := s.reload(node, true); err != nil {
			return err
		}
	}
	return nil
}

// reload sends the bare signal, so that no test of the configuration comes first.
func (s *scenario) reload(node *node, isSound bool) error {
	const refusal = "was NOT reloaded"
	before := strings.Count(node.Log(), refusal)
	var err error
	if node.proxy != nil {
		err = node.proxy.Reload()
	} else {
		err = s.replaceWorkers(node.httpd)
	}
	if err != nil {
		return err
	}
	if refused := strings.Count(node.Log(), refusal) > before; refused == isSound {
		return fmt.Errorf("the file is sound: %v; the log says %q: %v", isSound, refusal, refused)
	}
	return s.awaitService()
}
