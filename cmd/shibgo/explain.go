package main

import (
	"cmp"
	"errors"
	"flag"
	"path/filepath"
	"slices"
	"strings"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/hosting"
	"mod_shibgo/internal/httpd"
	"mod_shibgo/internal/sp/exchange"
	"mod_shibgo/mapper"
)

// A question is what explain is asked beside the file and the URL.
type question struct {
	noFiles, allGranted      bool
	siteID, authType, expect string
	settings                 []mapper.Setting
	running                  hosting.State // Dir is empty unless a server's metadata is to be used
	serving
}

func explainCommand() command {
	return command{
		name: "explain", synopsis: "[FLAGS] FILE URL",
		summary: "show what the module does with a URL, and why",
		details: `Decides a visitor's request for URL, without a session, as the module would. It prints the canonical URL, the rules that match, each setting with its line, the decision and the AuthnRequest, whose ID and time are placeholders. It uses no network and changes nothing.

Of httpd's own sections it reads only those in a shibgo-site.conf beside FILE, as init writes it. Say with flags what others add; the flags then stand in for that file too. To have all sections explained, put <Handler type="Explain" Location="/Explain"/> in <Sessions>, and ask the running server for /Shibboleth.sso/Explain?url=/path.

With --serve, or if a serve.env lies beside FILE, it decides as shibgo serve would. Nothing but FILE and the sites bears on that.`,
		define: func(flags *flag.FlagSet) action {
			q := new(question)
			flags.BoolVar(&q.noFiles, "no-files", false, "skip keys, certificates, attribute maps and templates; local metadata is still read, without its signature being checked")
			q.defineFlags(flags, "decide as shibgo serve would")
			flags.StringVar(&q.siteID, "site-id", "", "as with ShibSiteId `ID`")
			flags.StringVar(&q.authType, "auth-type", "", "as with AuthType `TYPE` and a Require line that asks for a user")
			flags.BoolVar(&q.allGranted, "all-granted", false, "as with Require all granted")
			flags.Func("setting", "as with ShibRequestSetting, given as `NAME=VALUE`; repeatable", q.addSetting)
			flags.Func("unset", "as with ShibRequestUnset `NAME`; repeatable", func(name string) error {
				return q.add(mapper.Setting{Name: name, Unset: true, Source: "--unset"})
			})
			flags.StringVar(&q.running.Dir, "state-dir", "", "take metadata from the index of the server whose ShibStateDir is `DIR`, which has what was fetched from URLs; needs root")
			flags.StringVar(&q.running.SecretFile, "secret-file", "", "that server's ShibSecretFile `FILE`, if it has one")
			flags.StringVar(&q.expect, "expect", "", "exit with 1 unless the outcome is `WORD`: "+strings.Join(outcomes(), ", "))
			return q.run
		},
	}
}

func (q *question) addSetting(text string) error {
	name, value, found := strings.Cut(text, "=")
	if !found {
		return errors.New("write NAME=VALUE")
	}
	return q.add(mapper.Setting{Name: name, Value: value, Source: "--setting"})
}

func (q *question) add(s mapper.Setting) error {
	if m := config.CheckSetting(s.Name, s.Value, s.Unset); m != nil && m.Level == diag.Error {
		return errors.New(m.String())
	}
	q.settings = append(q.settings, s)
	return nil
}

func (q *question) validate(args []string) error {
	switch {
	case q.expect != "" && !slices.Contains(outcomes(), q.expect):
		return usagef("--expect takes one of %s", strings.Join(outcomes(), ", "))
	case q.noFiles && q.running.Dir != "":
		return usagef("--state-dir needs the certificates that --no-files skips")
	case (q.serve || len(q.sites) > 0) && (q.describesHttpd() || q.siteID != ""):
		return usagef("--serve and --site do not go with the flags that stand for httpd's directives")
	case q.running.SecretFile != "" && q.running.Dir == "":
		return usagef("--secret-file goes with --state-dir")
	}
	return expectArgs(args, "FILE", "URL")
}

func (q *question) run(args []string) (result, error) {
	if err := q.validate(args); err != nil {
		return nil, err
	}
	request, err := q.request(args[1])
	if err != nil {
		return nil, err
	}
	if !q.describesHttpd() && q.siteID == "" {
		if err := q.notice(args[0]); err != nil {
			return nil, err
		}
	}
	c, refusal, err := q.load(args[0])
	if c == nil {
		return refusal, err
	}
	e, err := q.explain(args[0], c, request)
	if err != nil {
		return nil, err
	}
	if q.expect != "" && e.Outcome != q.expect {
		return e, errors.New("the outcome is " + e.Outcome + ", not " + q.expect)
	}
	return e, nil
}

func (q *question) explain(file string, c *config.Config, request *httpd.Request) (*explanation, error) {
	if q.serve {
		return q.rehearseService(c, &request.Request)
	}
	var fromFile siteFileReading
	if !q.describesHttpd() {
		fromFile = applySiteFile(file, request)
	}
	e, err := q.rehearse(c, request)
	if err != nil {
		return nil, err
	}
	e.allowForHttpd(fromFile)
	return e, nil
}

// describesHttpd reports whether flags say what httpd's sections add.
func (q *question) describesHttpd() bool {
	return q.authType != "" || q.allGranted || len(q.settings) > 0
}

func (q *question) load(file string) (c *config.Config, refusal result, err error) {
	if q.running.Dir != "" { // an index is known by its source's absolute path
		if file, err = filepath.Abs(file); err != nil {
			return nil, nil, err
		}
	}
	c, messages, err := checkFile(q.terms(), file, q.noFiles)
	if c == nil && err == nil {
		refusal = unusable(file, messages)
	}
	return c, refusal, err
}

// request is what httpd would tell the module.
func (q *question) request(address string) (*httpd.Request, error) {
	target, err := initiator.ParseTarget(address, mapper.Origin{})
	if err != nil || target.Origin.Host == "" {
		return nil, usagef("%q is not a whole URL, such as https://www.example.org/secure/", address)
	}
	sent, _, _ := strings.Cut(target.Rest, "#")
	_, query, _ := strings.Cut(sent, "?")
	r := &httpd.Request{Phase: httpd.Fixups, Request: exchange.Request{
		Method: "GET", Origin: target.Origin, Target: sent, Path: mapper.RequestedPath(sent), Query: query,
		Client: "127.0.0.1", SiteID: q.siteID, Settings: q.settings, Trace: true,
	}}
	if q.allGranted {
		r.RequireSource = "Require all granted (--all-granted)"
	}
	if q.authType == "" {
		return r, nil
	}
	if r.AuthTypeSource, r.AuthTypeNone = "--auth-type", strings.EqualFold(q.authType, "None"); !r.AuthTypeNone {
		r.AuthType = q.authType
		r.RequireSource = cmp.Or(r.RequireSource, "a Require line asks for a user")
	}
	if !r.AuthTypeNone && !q.allGranted {
		r.Phase = httpd.Authn
	}
	return r, nil
}
