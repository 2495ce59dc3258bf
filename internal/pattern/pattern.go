// Package pattern compiles the regular expressions of Shibboleth's configuration,
// which were written for Xerces, to run in linear time.
package pattern

import (
	"regexp"
	"strings"

	"mod_shibgo/internal/diag"
)

const fix = "rewrite it in RE2 syntax, which has no look-around, back-references or class subtraction"

// Compile returns an expression that searches anywhere in a text. It refuses what Go
// would read differently from Xerces. A dot matches line breaks too, so that %0A in a
// URL cannot slip past a rule.
func Compile(expression string, ignoreCase bool) (*regexp.Regexp, error) {
	if hasSubtraction(expression) {
		return nil, diag.Faultf(fix, "cannot run the regular expression %q: it subtracts one character class from another", expression)
	}
	flags := "(?s)"
	if ignoreCase {
		flags = "(?is)"
	}
	re, err := regexp.Compile(flags + expression)
	if err != nil {
		reason := strings.Replace(strings.TrimPrefix(err.Error(), "error parsing regexp: "), flags, "", 1)
		return nil, diag.Faultf(fix, "cannot run the regular expression %q: %s", expression, reason)
	}
	return re, nil
}

// hasSubtraction finds [a-z-[aeiou]], which Go accepts with another meaning.
func hasSubtraction(expression string) bool {
	inClass := false
	for i := 0; i < len(expression); i++ {
		switch rest := expression[i:]; {
		case rest[0] == '\\':
			i++
		case inClass && strings.HasPrefix(rest, "-[") && !strings.HasPrefix(rest, "-[:"):
			return true
		case rest[0] == '[':
			inClass = true
		case rest[0] == ']':
			inClass = false
		}
	}
	return false
}
