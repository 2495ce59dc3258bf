package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/serve/front"
)

// What the two commands do with a sound command line is tested by `make test-fronts`.

func TestServeAndFrontRefuseAFaultyCommandLine(t *testing.T) {
	const listen = " --listen 127.0.0.1:1"
	for line, want := range map[string]string{
		"serve" + listen:                                 "FILE is missing",
		"serve f":                                        "--listen is missing",
		"serve f --listen 8080":                          "write HOST:PORT",
		"serve f --site https://a/b":                     "without a path",
		"serve f --upstream http://a/b":                  "no user, path or query",
		"serve f --trusted-proxy proxy":                  "a network such as",
		"serve f --max-body much":                        "a size such as",
		"serve f --log-level loud":                       "write debug",
		"serve f --store redis://a" + listen:             "--store needs --secret-file",
		"serve f --tls-key k" + listen:                   "go together",
		"serve f --timeout 0" + listen:                   "longer than 0",
		"serve f --max-connections 0" + listen:           "at least 1",
		"serve f --store-size 1K" + listen:               "at least 1M",
		"serve f --upstream http://127.0.0.1:1" + listen: "our own --listen",
		"front":                  "the server's name is missing",
		"front iis f":            "only for nginx",
		"front nginx f" + listen: "--check-listen is missing",
		"front haproxy-script f": "one too many",
	} {
		assert.Contains(t, shibgo(strings.Fields(line)...).exits(t, exitUsage).aside, want, line)
	}
}

func printFront(kind, file string, flags ...string) ran {
	usual := strings.Fields("--site www.example.org --listen :1 --check-listen :2 --upstream http://127.0.0.1:3")
	return shibgo(slices.Concat([]string{"front", kind, file}, usual, flags)...)
}

func TestFrontNamesEveryMappedAttribute(t *testing.T) {
	file := newSite(t)
	for _, kind := range []string{"nginx", "caddy", "haproxy", "traefik"} {
		assert.Contains(t, front.Kinds, kind)
		printed := strings.ToLower(printFront(kind, file).exits(t, exitFine).out)
		for _, word := range []string{"eppn", "remote-user", "shib-session-id", "127.0.0.1:2", "site=https://www.example.org"} {
			assert.Contains(t, printed, word, kind)
		}
	}
	assert.Contains(t, printFront("nginx", file, "--site", "other.example.org").aside, "NOTHING IS PROTECTED on https://other.example.org")
}

func TestFrontRefusesWhatItCannotWrite(t *testing.T) {
	file := newSite(t)
	assert.Contains(t, printFront("nginx", file, "--listen", "unix:/run/a b").exits(t, exitFailed).aside, "cannot be written")
	assert.Contains(t, printFront("traefik", file, "--listen", "unix:/run/a").exits(t, exitFailed).aside, "Unix socket")
	assert.Contains(t, printFront("nginx", file, "--upstream", "h2c://a").exits(t, exitFailed).aside, "HTTP/2")

	edit(t, filepath.Join(filepath.Dir(file), "attribute-map.xml"), "</Attributes>", `<Attribute id="a$b" name="c"/></Attributes>`)
	assert.Contains(t, printFront("nginx", file).exits(t, exitFailed).aside, `nginx cannot copy the attribute "a$b"`)
}

func TestSessionsFindsTheStateFolderInUse(t *testing.T) {
	unused, first, second := t.TempDir(), newState(t).Dir, newState(t).Dir
	for _, c := range [][3]string{{unused, second, second}, {first, unused, first}, {unused, t.TempDir(), unused}} {
		dir, err := stateDirInUse(c[0], c[1])
		assert.NoError(t, err)
		assert.Equal(t, c[2], dir)
	}
	_, err := stateDirInUse(first, second)
	assert.ErrorContains(t, err, "have a store")
}
