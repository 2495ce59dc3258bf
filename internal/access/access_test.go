package access

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/attribute"
)

func visitors() map[string]Subject {
	role := func(values ...string) attribute.Attribute { return attribute.Attribute{ID: "role", Values: values} }
	return map[string]Subject{
		"ann": {HasSession: true, User: "ann@a", ContextClass: "urn:mfa", Attributes: []attribute.Attribute{
			role("member"), role("clerk"), {ID: "group", Values: []string{"Lab"}, CaseSensitive: true, Internal: true},
		}},
		"bob":      {HasSession: true, User: "bob@b", ContextClass: "urn:password", ContextDecl: "urn:d", Attributes: []attribute.Attribute{role("Member")}},
		"nameless": {HasSession: true},
		"basic":    {User: "carl"},
		"stranger": {},
	}
}

func admitted(rule Rule) []string {
	var names []string
	for name, subject := range visitors() {
		if rule.Allows(subject) {
			names = append(names, name)
		}
	}
	return names
}

func parse(line string) (Rule, string, error) {
	words := strings.Split(line, " ")
	return ParseRequire(words[0], words[1:])
}

func TestRequire(t *testing.T) {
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
		rule, warning, err := parse(line)
		require.NoError(t, err, line)
		assert.Empty(t, warning, line)
		assert.ElementsMatch(t, strings.Fields(want), admitted(rule), line)
	}
}

func TestNegatedAttributeAdmitsNobody(t *testing.T) {
	for _, line := range []string{"shib-attr role ! clerk", "shib-attr role member !~ clerk", "shib-attr ! role clerk"} {
		rule, warning, err := parse(line)
		require.NoError(t, err)
		assert.Contains(t, warning, "Require not shib-attr")
		assert.Empty(t, admitted(rule), line)
	}
}

func TestRequireErrors(t *testing.T) {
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
		rule, _, err := parse(line)
		assert.ErrorContains(t, err, want, line)
		assert.Nil(t, rule, line)
	}
}

func TestDescriptions(t *testing.T) {
	negated, _, err := parse("user ! a ~ b\n")
	require.NoError(t, err)
	rule := Any(All(OneOf("valid-user", nil), Not(OneOf("role", []string{"x", "y"}))), OneOf("mail", nil), negated)
	assert.Equal(t, `((has a session AND NOT role is "x" or is "y") OR mail is present OR user is not "a", does not match "b\n")`, rule.String())
}

func TestEmptyGroupsAdmitNobody(t *testing.T) {
	assert.Empty(t, admitted(All()))
	assert.Empty(t, admitted(Any()))
}

func TestTime(t *testing.T) {
	friday := time.Date(2031, 3, 14, 9, 26, 53, 0, time.Local)
	subject := Subject{HasSession: true, Now: friday, AuthnInstant: friday.Add(-90 * time.Minute)}
	for line, want := range map[string]bool{
		"Year EQ 2031": true, "Month LT 3": false, "Month LE 3": true, "Day GT 14": false, "Day GE 14": true,
		"Hour GT 8": true, "Hour EQ 8": false, "Minute LT 27": true, "Minute GE 27": false, "Second EQ 53": true, "DayOfWeek EQ 5": true,
		"Time LT 2031-03-16T00:00:00Z": true, "Time LT 2031-03-12T00:00:00": false,
		"TimeSinceAuthn PT1H": false, "TimeSinceAuthn PT1H30M": true, "TimeSinceAuthn PT5399.5S": false, "TimeSinceAuthn P999Y": true,
	} {
		field, condition, _ := strings.Cut(line, " ")
		rule, err := ParseTime(field, condition)
		require.NoError(t, err, line)
		assert.Equal(t, want, rule.Allows(subject), line)
	}
	for _, line := range []string{"Week EQ 1", "Hour 9", "Hour NE 9", "Hour EQ nine", "Time GT 5", "TimeSinceAuthn 60", "TimeSinceAuthn PT"} {
		field, condition, _ := strings.Cut(line, " ")
		_, err := ParseTime(field, condition)
		assert.Error(t, err, line)
	}
}

func everyKind(t testing.TB) Rule {
	clock, err := ParseTime("Year", "GT 2000")
	require.NoError(t, err)
	return All(clock, OneOf("valid-user", nil), Not(OneOf("user", []string{"x"})), Any(OneOf("group", []string{"x"}), OneOf("role", []string{"CLERK"})))
}

func TestAllowsDoesNotAllocate(t *testing.T) {
	rule, ann := everyKind(t), visitors()["ann"]
	require.True(t, rule.Allows(ann))
	assert.Zero(t, testing.AllocsPerRun(100, func() { rule.Allows(ann) }))
}

func BenchmarkAllows(b *testing.B) {
	regular, _, err := parse("shib-attr role ~ ^cl.+k$")
	require.NoError(b, err)
	rule, ann := All(everyKind(b), regular), visitors()["ann"]
	b.ReportAllocs()
	for b.Loop() {
		rule.Allows(ann)
	}
}

func FuzzParseRequire(f *testing.F) {
	for _, line := range []string{"user ! a", "shib-user !~ ^a b", "shib-attr a ~ .*", "authnContextClassRef ~ |"} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		if rule, _, err := parse(line); err == nil {
			require.False(t, rule.Allows(Subject{}), "admits a stranger")
		}
	})
}
