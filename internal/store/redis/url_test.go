package redis

import (
	"fmt"
	"io/fs"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/terms"
)

func readFake(path string) ([]byte, error) {
	text, ok := map[string]string{"/pw": "hunter2\n", "/empty": "\n", "/two": "hunter2\nmore\n"}[path]
	if !ok {
		return nil, fs.ErrNotExist
	}
	return []byte(text), nil
}

func TestParseURL(t *testing.T) {
	for url, want := range map[string]struct {
		shown string
		login credentials
	}{
		"redis://cache":                                    {shown: "redis://cache:6379"},
		"REDISS://[::1]/2":                                 {shown: "rediss://[::1]:6379/2"},
		"redis://:hunter2@cache:7000/":                     {"redis://cache:7000", credentials{"", "hunter2"}},
		"redis://me:hunter2%2F@+@a:1,b?addr=c:3":           {"redis://a:1,b:6379,c:3", credentials{"me", "hunter2/@+"}},
		"redis://me@a,b?master_set=main&password_file=/pw": {"redis://a:26379,b:26379?master_set=main", credentials{"me", "hunter2"}},
	} {
		config, err := ParseURL(url, readFake, terms.Plain)
		require.NoError(t, err, url)
		assert.Equal(t, want.shown, config.String())
		assert.Equal(t, want.login, config.login)
		assert.NotContains(t, fmt.Sprintf("%v %+v %#v", config, *config, *config), "hunter2")
	}
}

func TestBadURLNamesTheCauseButNotThePassword(t *testing.T) {
	for url, cause := range map[string]string{
		"memcache://:hunter2@a":                 "must start with redis://",
		"redis://":                              "host or port",
		"redis://a:99999":                       "host or port",
		"redis://me:hunter2?x@a":                "host or port",
		"redis://me:hunter2/x@a":                "database number",
		"redis://me:12?hunter2@a":               "unknown option",
		"redis://:hunter2%@a":                   "starts no escape",
		"redis://hunter2@a":                     "no password",
		"redis://a?pasword_file=/pw":            "is it password_file?",
		"redis://a?password_file=/none":         "does not exist",
		"redis://a?password_file=/empty":        "empty",
		"redis://a?password_file=/two":          "more than one line",
		"redis://:hunter2@a?password_file=/pw":  "both",
		"redis://a?prefix=a&prefix=b":           "one value",
		"redis://a?prefix={a}":                  "only letters",
		"redis://a?sentinel_password=hunter2":   "need master_set",
		"redis://a?sentinel_password=hunter2%":  "name=value",
		"redis://a?ca_file=/pw":                 "need rediss://",
		"rediss://a?ca_file=/pw":                "no PEM certificate",
		"rediss://a?cert_file=/pw&key_file=/pw": "certificate and its key",
	} {
		_, err := ParseURL(url, readFake, terms.Plain)
		require.ErrorContains(t, err, cause, url)
		assert.NotContains(t, diag.Describe(err), "hunter2")
	}
}

//fuzz:local the store's URL in the configuration
func FuzzParseURL(f *testing.F) {
	f.Add("rediss://me:pw@a:1,[::1]/2?addr=b&master_set=main&sentinel_password_file=/pw")
	f.Fuzz(func(t *testing.T, url string) {
		if config, err := ParseURL(url, readFake, terms.Plain); err == nil {
			assert.NotEmpty(t, config.addresses)
		} else {
			assert.NotEmpty(t, diag.FixOf(err))
		}
	})
}
