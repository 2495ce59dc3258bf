package httpd

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/access"
	"mod_shibgo/internal/attribute"
)

func visitors() map[string]access.Subject {
	role := func(values ...string) attribute.Attribute { return attribute.Attribute{ID: "role", Values: values} }
	return map[string]access.Subject{
		"ann": {HasSession: true, User: "ann@a", ContextClass: "urn:mfa", Attributes: []attribute.Attribute{
			role("member"), role("clerk"), {ID: "group", Values: []string{"Lab"}, CaseSensitive: true, Internal: true},
		}},
		"bob":      {HasSession: true, User: "bob@b", ContextClass: "urn:password", ContextDecl: "urn:d", Attributes: []attribute.Attribute{role("Member")}},
		"nameless": {HasSession: true},
		"basic":    {User: "carl"},
		"stranger": {},
	}
}

func admitted(rule access.Rule) []string {
	var names []string
	for name, subject := range visitors() {
		if rule.Allows(subject) {
			names = append(names, name)
		}
	}
	return names
}

func parseLine(line string) (access.Rule, string, error) {
	words := strings.Split(line, " ")
	return parseRequireLine(words[0], words[1:])
}

func TestWhomARequireLineAdmits(t *testing.T) {
	for line, want := range map[string]string{
		"shib-session":                   "ann bob nameless",
		"valid-user":                     "ann bob nameless",
		"user ann@a carl":                "ann basic",
		"user ANN@a":                     "",
		"shib-user ~ ^b @a":              "ann bob",
		"shib-user ~ .*":                 "ann bob nameless basic",
		"shib-user ! bob@b":              "ann nameless",
		"shib-user ! bob@b ann@a":        "nameless",
		"shib-user !~ @b$":               "ann nameless",
		"shib-user ! ~ @b$":              "ann nameless",
		"shib-user ann@a !~ @":           "ann nameless",
		"authnContextClassRef urn:mfa":   "ann",
		"authnContextClassRef ! urn:mfa": "bob",
		"authnContextDeclRef ~ .*":       "bob",
		"shib-attr role MEMBER":          "ann bob",
		"shib-attr role x clerk":         "ann",
		"shib-attr role cler\u212a":      "",
		"shib-attr role ~ embe":          "ann bob",
		"shib-attr role ~ ^M":            "bob",
		"shib-attr role .* ~ ^x":         "",
		"shib-attr group Lab":            "ann",
		"shib-attr group lab":            "",
		"shib-attr user ann@a":           "",
		"shib-attr role !member":         "",
	} {
		rule, warning, err := parseLine(line)
		require.NoError(t, err, line)
		assert.Empty(t, warning, line)
		assert.ElementsMatch(t, strings.Fields(want), admitted(rule), line)
	}
}

func TestNegatedAttributeAdmitsNobody(t *testing.T) {
	for _, line := range []string{"shib-attr role ! clerk", "shib-attr role member !~ clerk", "shib-attr ! role clerk"} {
		rule, warning, err := parseLine(line)
		require.NoError(t, err)
		assert.Contains(t, warning, "Require not shib-attr")
		assert.Empty(t, admitted(rule), line)
	}
}

func TestFaultyRequireLines(t *testing.T) {
	for line, want := range map[string]string{
		"user":                 "lacks a value",
		"shib-user !":          "lacks a value",
		"shib-user ann !":      "lacks a value",
		"shib-user !bob":       `whether "!bob" is a value`,
		"shib-user ~ (":        "cannot run the regular expression",
		"authnContextClassRef": "lacks a value",
		"shib-attr":            "needs an attribute's name",
		"shib-attr role":       "lacks a value",
		"shib-attr role ~^a":   `whether "~^a" is a value`,
		"affiliation staff":    "not a Shibboleth rule",
	} {
		rule, _, err := parseLine(line)
		assert.ErrorContains(t, err, want, line)
		assert.Nil(t, rule, line)
	}
}

//fuzz:local a line of httpd's configuration
func FuzzParseRequire(f *testing.F) {
	for _, line := range []string{"user ! a", "shib-user !~ ^a b", "shib-attr a ~ .*", "authnContextClassRef ~ |"} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		if rule, _, err := parseLine(line); err == nil {
			require.False(t, rule.Allows(access.Subject{}), "admits a stranger")
		}
	})
}
