package server

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/sp"
	"mod_shibgo/internal/store/redis"
)

// Mode says how far the checker goes.
type Mode int

// Only Prepare changes anything that lasts, and none uses the network.
const (
	DryRun     Mode = iota // httpd's first pass, which does no costly work
	ConfigTest             // httpd -t, which reads local metadata too
	Prepare                // make the state folder ready, and take the snapshot
)

// Report is what the checker tells httpd's parent. Gate and Snapshot come only with a sound configuration.
type Report struct {
	Messages []diag.Message
	Gate     []string
	Snapshot []byte
}

type checker struct {
	snapshot
	facts    []Fact
	owner    *metadata.Owner // httpd's user, if we are root
	messages []diag.Message
}

func (k *checker) report(level diag.Level, source, fix, format string, args ...any) {
	k.messages = append(k.messages, diag.Message{Level: level, Pos: diag.Pos{File: source}, Text: fmt.Sprintf(format, args...), Fix: fix})
}

func (k *checker) fail(source string, err error) {
	k.report(diag.Error, source, diag.FixOf(err), "%v", err)
}

// Check reads httpd's side of the configuration, which facts describe, and the XML's.
func Check(mode Mode, facts []Fact) Report {
	k := &checker{facts: facts, snapshot: snapshot{Files: make(map[string][]byte)}}
	k.readDirectives()
	k.checkState()
	c, messages := CheckFile(k.Config, k.record, false, mode == ConfigTest)
	if k.messages = append(k.messages, messages...); c != nil {
		k.checkSettings(c)
		k.checkServers(c)
	}
	if mode == Prepare && !diag.Failed(k.messages) {
		k.prepare(c)
	}
	if mode != Prepare || diag.Failed(k.messages) {
		return Report{Messages: k.messages}
	}
	encoded, _ := json.Marshal(k.snapshot) // strings and bytes cannot fail
	return Report{k.messages, sp.Gate(c), encoded}
}

// CheckFile is all of the check that needs no httpd. The configuration is nil if it would stop start-up.
func CheckFile(path string, read config.ReadFile, noFiles, withMetadata bool) (*config.Config, []diag.Message) {
	c, messages := config.Load(path, read, noFiles)
	if c == nil {
		return nil, messages
	}
	messages = slices.Concat(messages, c.CheckCredentials(time.Now()), c.CheckDiscovery())
	if withMetadata && !noFiles {
		_, found, remove, err := metadata.Check(c.MetadataSources())
		if messages = append(messages, found...); err != nil {
			messages = append(messages, diag.Message{Level: diag.Warning, Pos: diag.Pos{File: path}, Text: "the metadata was not checked: " + err.Error()})
		} else {
			remove()
		}
	}
	if diag.Failed(messages) {
		return nil, messages
	}
	return c, messages
}

// checkState judges the directives about the store and the secret.
func (k *checker) checkState() {
	if k.Store != "" {
		if _, err := redis.ParseURL(k.Store, k.record); err != nil {
			k.fail(k.sourceOf("ShibStore"), err)
			return
		}
		if k.SecretFile == "" {
			k.report(diag.Error, k.sourceOf("ShibStore"), "make one with `shibgo keygen --secret FILE`, copy it to every node, and name it with ShibSecretFile",
				"ShibStore needs a secret that all nodes share")
		}
	}
	if k.SecretFile != "" {
		if _, _, err := k.Open(k.record, nil); err != nil {
			k.fail(k.sourceOf("ShibSecretFile"), err)
		}
	}
}
