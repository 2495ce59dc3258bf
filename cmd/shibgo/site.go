package main

import (
	"strings"
	"unicode/utf8"

	"mod_shibgo/initiator"
	"mod_shibgo/mapper"
)

// parseSite reads a host name, which stands for https, or a base URL. The result's Rest has no final slash.
func parseSite(text string) (initiator.Target, error) {
	address := text
	if !strings.Contains(text, "://") {
		address = "https://" + text
	}
	site, err := initiator.ParseTarget(address, mapper.Origin{})
	if err != nil || site.Origin.Host == "" || site.Origin.Port == 0 || strings.ContainsAny(site.Rest, "?#") {
		return site, usagef("%q is neither a host name nor a base URL such as https://www.example.org:8443 (write an international name as xn--...)", text)
	}
	site.Rest = strings.TrimRight(site.Rest, "/")
	return site, nil
}

// isPlainText reports whether XML and httpd's syntax can both hold a value.
func isPlainText(value string) bool {
	return utf8.ValidString(value) && !strings.ContainsFunc(value, steers) && !strings.ContainsAny(value, "\ufffe\uffff")
}

// httpdWord quotes a directive's argument. Nothing can keep httpd from expanding ${...}, so callers refuse that.
func httpdWord(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
}

// includeWord is httpdWord for Include, which takes each name with a wildcard for a pattern, and there a backslash for an escape.
func includeWord(path string) string {
	names := strings.Split(path, "/")
	for i, name := range names {
		if strings.ContainsAny(name, "*?[") {
			names[i] = strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]", `\`, `\\`).Replace(name)
		}
	}
	return httpdWord(strings.Join(names, "/"))
}

// shellWord quotes an argument of a command that the user is to paste.
func shellWord(text string) string {
	if strings.Trim(strings.ToLower(text), "abcdefghijklmnopqrstuvwxyz0123456789/._-:") == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
