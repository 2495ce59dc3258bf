package main

import (
	"context"
	"errors"
	"flag"
	"io/fs"
	"slices"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/crosscheck"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/difference"
	"mod_shibgo/internal/hosting"
	"mod_shibgo/internal/terms"
)

// An examination is what check is asked beside the file.
type examination struct {
	noFiles, strict, fetch bool
	state                  hosting.State
	serving
}

func checkCommand() command {
	return command{
		name: "check", synopsis: "[FLAGS] FILE",
		summary: "report the errors, warnings and ignored settings in a configuration",
		details: "Reads FILE, a shibboleth2.xml or a Shibboleth 1.3 shibboleth.xml, and the files that it refers to, " +
			"as the module does at start-up, and holds them against each other. Without --fetch it uses no network. " +
			"An error stops start-up, a warning does not, and a note names a setting that has no effect here, " +
			"or a difference from mod_shib.\n\n" +
			"The exit code is 1 if there is an error, or with --strict a warning. " +
			"To check httpd's directives as well, run httpd -t.\n\n" +
			"With --serve, or if a serve.env lies beside FILE, it checks as shibgo serve does, " +
			"and so also tells which sites the request map leaves open.",
		define: func(flags *flag.FlagSet) action {
			e := new(examination)
			flags.BoolVar(&e.noFiles, "no-files", false,
				"skip the files that FILE refers to: keys, metadata, attribute maps and templates")
			flags.BoolVar(&e.strict, "strict", false, "fail on a warning too")
			e.defineFlags(flags, "check as shibgo serve would")
			flags.BoolVar(&e.fetch, "fetch", false, "also try every source that has a URL, and the store; keeps nothing")
			flags.StringVar(&e.state.Dir, "state-dir", "",
				"for --fetch: the server's ShibStateDir `DIR`, if it is not "+packagedStateDir)
			flags.StringVar(&e.state.Store, "store", "", "for --fetch: the server's ShibStore `URL`, if it has one")
			return e.run
		},
	}
}

func (e *examination) validate(args []string) error {
	if e.fetch && e.noFiles {
		return usagef("--fetch does not go with --no-files, since it needs the signers' certificates")
	}
	if !e.fetch && e.state != (hosting.State{}) {
		return usagef("--state-dir and --store go with --fetch")
	}
	return expectArgs(args, "FILE")
}

func (e *examination) run(args []string) (result, error) {
	if err := e.validate(args); err != nil {
		return nil, err
	}
	file := args[0]
	if err := e.notice(file); err != nil {
		return nil, err
	}
	c, messages, err := checkFile(e.terms(), file, e.noFiles)
	if err != nil {
		return nil, err
	}
	if c != nil {
		messages = append(messages, e.review(file, c)...)
	}
	if c == nil || diag.Failed(messages) {
		return e.result(file, messages), nil
	}
	messages = append(messages, e.crossCheck(file, c)...)
	r := e.result(file, append(messages, difference.General()))
	if e.fetch { // a server starts while its sources and its store are away
		r.Starts = true
	}
	if e.strict && r.Warnings > 0 {
		r.OK = false
	}
	return r, nil
}

func (e *examination) result(file string, messages []diag.Message) checkResult {
	r := newCheckResult(file, messages, e.noFiles)
	r.served = e.serve
	return r
}

func (e *examination) crossCheck(file string, c *config.Config) []diag.Message {
	site := crosscheck.Site{Config: c}
	if e.noFiles {
		return site.CheckNames()
	}
	site.Server = siteFileUses(file, c)
	if !e.fetch {
		return site.CheckApart()
	}
	messages := site.CheckOnline(context.Background(), file, config.ReadDisk)
	return append(messages, tryStore(e.state)...)
}

// checkFile gives no verdict where we may not read a file, since the module reads as root.
func checkFile(words *terms.Terms, file string, noFiles bool) (c *config.Config, messages []diag.Message, denied error) {
	c, messages = hosting.CheckFile(words, file, func(path string) ([]byte, error) {
		content, err := config.ReadDisk(path)
		if errors.Is(err, fs.ErrPermission) {
			denied = diag.Faultf("run as root, or skip the files that the configuration refers to with --no-files", "you may not read %s", path)
		}
		return content, err
	}, noFiles)
	if c != nil {
		return c, messages, nil
	}
	return nil, messages, denied
}

// A finding is a diag.Message in the form that --json promises.
type finding struct {
	Level string `json:"level"`
	File  string `json:"file,omitempty"`
	Line  int    `json:"line,omitempty"`
	Text  string `json:"text"`
	Fix   string `json:"fix,omitempty"`
	// Difference names a row of docs/compatibility.md.
	Difference string `json:"difference,omitempty"`
}

func findings(messages []diag.Message) []finding {
	all := make([]finding, len(messages))
	for i, m := range messages {
		all[i] = finding{m.Level.String(), m.Pos.File, m.Pos.Line, m.Text, m.Fix, m.Difference}
	}
	return all
}

// String is in the form of a compiler's message, which editors can follow.
func (f finding) String() string {
	pos := diag.Pos{File: f.File, Line: f.Line}
	return diag.Message{Pos: pos, Text: f.Level + ": " + f.Text, Fix: f.Fix, Difference: f.Difference}.String()
}

type checkResult struct {
	File     string    `json:"file"`
	OK       bool      `json:"ok"`
	Starts   bool      `json:"starts"`
	NoFiles  bool      `json:"noFiles"`
	Errors   int       `json:"errors"`
	Warnings int       `json:"warnings"`
	Notes    int       `json:"notes"`
	Messages []finding `json:"messages"`

	served bool // it is `shibgo serve` that would start
}

func newCheckResult(file string, messages []diag.Message, noFiles bool) checkResult {
	r := checkResult{File: file, OK: !diag.Failed(messages), NoFiles: noFiles, Messages: findings(messages)}
	r.Starts = r.OK
	for _, m := range messages {
		switch m.Level {
		case diag.Error:
			r.Errors++
		case diag.Warning:
			r.Warnings++
		default:
			r.Notes++
		}
	}
	return r
}

func (r checkResult) failed() bool { return !r.OK }

func (r checkResult) print(p printer) {
	for _, f := range r.Messages {
		p.linef("%v", f)
	}
	counts := []string{count(r.Errors, "error"), count(r.Warnings, "warning"), count(r.Notes, "note")}
	p.linef("%s: %s. %s", r.File, strings.Join(counts, ", "), r.outcome())
}

func (r checkResult) outcome() string {
	server := "The module"
	if r.served {
		server = "shibgo serve"
	}
	switch {
	case !r.Starts:
		return server + " would refuse to start."
	case r.Errors > 0:
		return server + " would start, but without what has failed."
	case !r.OK:
		return "No warning stops start-up, but --strict allows none."
	case r.NoFiles:
		return "Nothing in this file stops start-up; the files that it refers to were not read."
	}
	return server + " would start."
}

// unusable is the answer of any other command to a configuration that would stop start-up.
func unusable(file string, messages []diag.Message) checkResult {
	return newCheckResult(file, slices.DeleteFunc(messages, func(m diag.Message) bool { return m.Level != diag.Error }), false)
}
