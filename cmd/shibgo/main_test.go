package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/version"
)

func TestAFaultyCommandLineExitsWithTwo(t *testing.T) {
	for line, want := range map[string]string{
		"":                                   "name a command",
		"chekc":                              "did you mean check?",
		"check":                              "FILE is missing",
		"check a b":                          `"b" is one too many`,
		"check --no-file a":                  "did you mean --no-files?",
		"check --no-files=perhaps a":         `--no-files cannot be "perhaps"`,
		"check --fetch --no-files a":         "does not go with --no-files",
		"check --store redis://x a":          "go with --fetch",
		"explain a /path":                    "not a whole URL",
		"explain a b --site-id":              "--site-id needs a value",
		"explain a b --expect open":          "--expect takes one of",
		"explain --setting requireSesion=on": "did you mean requireSession?",
		"init a/b?c x":                       "neither a host name nor a base URL",
		"init a https://example.org/md":      "needs --certificate",
		"init a x --protect /a*":             "wildcards",
		"init a x --dir /${HOME}":            "for a variable",
		"init a x --support-contact \x1b":    "cannot hold",
		"keygen a --bits 512":                "--bits takes",
		"metadata a --logo javascript:x":     "http or https URL",
		"metadata a --contact boss=a@b.org":  "start with one of",
		"sessions":                           "say list or revoke",
		"sessions revoke":                    "needs a USER or an --id",
		"sessions list --store redis://x":    "needs --secret-file",
		"help nothing":                       "no command",
	} {
		r := shibgo(strings.Fields(line)...).exits(t, exitUsage)
		assert.Contains(t, r.aside, want, line)
		assert.Empty(t, r.out, line)
		r = shibgo(append([]string{"--json"}, strings.Fields(line)...)...).exits(t, exitUsage)
		assert.Contains(t, decoded[map[string]string](t, r)["error"], want, line)
	}
}

func TestHelpAndManualsCoverEveryFlag(t *testing.T) {
	man, docs := shibgo("help", "--man").out, read(t, "../../docs/command.md")
	for _, c := range commands() {
		assert.Contains(t, shibgo("--help").exits(t, exitFine).out, c.summary)
		help := shibgo(c.name, "--help").exits(t, exitFine).out
		assert.Equal(t, help, shibgo("help", c.name).out)
		for _, f := range decoded[commandHelp](t, shibgo(c.name, "-h", "--json")).Flags {
			name, _, _ := strings.Cut(f.Usage, " ")
			assert.Contains(t, help, name)
			assert.Contains(t, docs, name)
			assert.Contains(t, man, strings.ReplaceAll(name, "-", `\-`))
		}
	}
}

func TestVersion(t *testing.T) {
	assert.Contains(t, shibgo("--version").exits(t, exitFine).out, version.Number)
	assert.Equal(t, version.Number, decoded[release](t, shibgo("version", "--json")).Version)
}

func TestOutputThatCannotBeWrittenIsAFailure(t *testing.T) {
	closed, err := os.Create(filepath.Join(t.TempDir(), "out"))
	require.NoError(t, err)
	require.NoError(t, closed.Close())
	assert.Equal(t, exitFailed, run([]string{"version"}, closed, io.Discard))
}

func TestCheck(t *testing.T) {
	file := newSite(t)
	assert.Regexp(t, `: 0 errors, 0 warnings, \d notes?\. The module would start\.\n$`, shibgo("check", file).exits(t, exitFine).out)

	edit(t, file, `path="attribute-map.xml"`, `path="attribute-map.xml" validate="true"`)
	edit(t, file, `handlerSSL="true"`, `handlerSSL="false"`)
	r := decoded[checkResult](t, shibgo("check", file, "--json").exits(t, exitFine))
	assert.Equal(t, []int{0, 1, len(r.Messages) - 1}, []int{r.Errors, r.Warnings, r.Notes})
	assert.Regexp(t, `:\d+: note: validate on .* is ignored`, shibgo("check", file).out)
	assert.Regexp(t, `xml:\d+: note: .*\[differs from mod_shib: empty-scoped-value\]\n`, shibgo("check", file).out)
	assert.Contains(t, shibgo("check", file, "--json").out, `"difference": "empty-scoped-value"`)
	assert.Contains(t, r.Messages[len(r.Messages)-1].Text, "sessions-kept")

	require.NoError(t, os.Remove(filepath.Join(filepath.Dir(file), "sp-key.pem")))
	assert.Regexp(t, `shibboleth2.xml:\d+: error: .*sp-key.pem`, shibgo("check", file).exits(t, exitFailed).out)
	shibgo("check", "--no-files", "--", file).exits(t, exitFine)

	edit(t, file, "lifetime=", "lifetme=")
	assert.Contains(t, shibgo("check", file, "--no-files").exits(t, exitFailed).out, "did you mean lifetime?")
	shibgo("check", file+".absent").exits(t, exitFailed)
}

func TestTheStarterFilesPassAsTheyAre(t *testing.T) {
	r := decoded[checkResult](t, shibgo("check", "--json", "--no-files", "../../conf.d/"+mainFile).exits(t, exitFine))
	assert.Zero(t, r.Warnings, r.Messages)
}

func TestControlCharactersNeverReachTheTerminal(t *testing.T) {
	file := newSite(t)
	edit(t, file, `path="attribute-map.xml"`, `path="a&#10;b&#x9b;2J&#x202e;"`)
	odd := filepath.Join(filepath.Dir(file), "\x1b[2J.xml")
	require.NoError(t, os.Rename(file, odd))
	for _, args := range [][]string{{"check", odd}, {"explain", odd, "https://a/"}, {"metadata", odd}} {
		for _, form := range []string{"--json=false", "--json"} {
			r := shibgo(append(args, form)...).exits(t, exitFailed)
			assert.NotRegexp(t, "[\x1b\u009b\u202e]|a\nb", r.out+r.aside)
			assert.Contains(t, r.out+r.aside, `\u009b`)
		}
	}
}

//fuzz:local the command line
func FuzzCommandLine(f *testing.F) {
	f.Add("a\x00--logo-size=1x2\x00--contact\x00security=A <a@b.org>\x00--display-name\x00de=x\x00--site\x00[::1]:8443/a\x00--\x00-b")
	f.Add("-\x00---\x00--json=\x00\x00")
	f.Fuzz(func(t *testing.T, line string) {
		args := strings.Split(line, "\x00")
		flags, _ := metadataCommand().flags()
		asJSON := wantsJSON(args)
		if _, err := parseFlags(flags, args); err != nil {
			var out strings.Builder
			require.NoError(t, report(nil, err, asJSON, &out, &out))
			assert.False(t, strings.ContainsFunc(out.String(), func(r rune) bool { return r != '\n' && steers(r) }), out.String())
		}
	})
}
