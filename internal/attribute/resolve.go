package attribute

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mod_shibgo/internal/diag"
)

// Resolver derives attributes from those that passed the filters: a Rewrite, a Template or a Query.
type Resolver interface {
	resolve(*run)
	ids() []string
}

// Query stands for a resolver that would ask an attribute authority, which is not implemented.
type Query struct {
	Pos diag.Pos
}

func (q Query) resolve(r *run) {
	if len(r.Attributes) == 0 {
		r.note(diag.Warning, q.Pos, "have the identity provider send attributes with the login",
			"the login brought no attributes, and attribute queries are not implemented")
	}
}

func (Query) ids() []string { return nil }

// Rewrite changes each value of the attribute Source, in place or, if Dest is set, into a new attribute.
type Rewrite struct {
	Pos          diag.Pos
	Source, Dest string
	// Change returns the new value, or false if it has none for this one.
	Change func(string) (string, bool)
}

// LowerCase is a Rewrite's Change.
func LowerCase(text string) (string, bool) { return strings.ToLower(text), true }

// UpperCase is a Rewrite's Change.
func UpperCase(text string) (string, bool) { return strings.ToUpper(text), true }

// Replace returns a Change that replaces every match of re. In the replacement, $0 to $9 are
// the match and its groups, and a backslash escapes $ or itself.
func Replace(re *regexp.Regexp, replacement string) (func(string) (string, bool), error) {
	var template strings.Builder
	for i := 0; i < len(replacement); i++ {
		c, next := replacement[i], replacement[i+1:min(i+2, len(replacement))]
		switch {
		case c == '$' && "0" <= next && next <= "9":
			fmt.Fprintf(&template, "${%s}", next)
			i++
		case c == '\\' && (next == "$" || next == `\`):
			template.WriteString(strings.ReplaceAll(next, "$", "$$"))
			i++
		case c == '$' || c == '\\':
			return nil, diag.Faultf(`write $1 for a group, \$ for a dollar sign and \\ for a backslash`, "the replacement %q has a stray %c", replacement, c)
		default:
			template.WriteByte(c)
		}
	}
	return func(text string) (string, bool) {
		changed := re.ReplaceAllString(text, template.String())
		return strings.TrimSpace(changed), changed != text
	}, nil
}

func (w Rewrite) resolve(r *run) {
	var derived []string
	for _, it := range r.named(w.Source) {
		if w.Dest == "" {
			w.inPlace(r, it)
			continue
		}
		for _, v := range it.values {
			if text, ok := w.Change(v.text); ok {
				derived = append(derived, text)
			}
		}
	}
	r.add(w.Dest, derived...)
}

func (w Rewrite) inPlace(r *run, it *item) {
	// mod_shib leaves these alone, and applications have stored them as they are.
	if slices.ContainsFunc(it.values, func(v value) bool { return v.scope != "" || v.nameID != nil }) {
		r.note(diag.Warning, w.Pos, "give the resolver a dest", "attribute %s is scoped or a NameID, and cannot be changed in place", it.id)
		return
	}
	for i, v := range it.values {
		if text, ok := w.Change(v.text); ok {
			it.values[i] = plain(text)
		}
	}
	it.values = slices.DeleteFunc(it.values, func(v value) bool { return v.text == "" })
}

func (w Rewrite) ids() []string { return []string{w.Dest} }

// Template makes the attribute Dest from Text, in which $id is a value of one of the Sources.
// These must have equally many values, and Dest gets one for each position.
type Template struct {
	Pos        diag.Pos
	Sources    []string
	Dest, Text string
}

// Names lists the ids that the text refers to.
func (t Template) Names() []string {
	var names []string
	expand(t.Text, pathMarks, func(id string) string {
		names = append(names, id)
		return ""
	})
	return names
}

func (t Template) resolve(r *run) {
	sources, count := map[string][]value{}, 0
	for _, id := range t.Sources {
		found := r.named(id)
		if len(found) == 0 {
			r.note(diag.Warning, t.Pos, "", "attribute %s was not made: its source %s is missing", t.Dest, id)
			return
		}
		if count > 0 && len(found[0].values) != count {
			r.note(diag.Warning, t.Pos, "", "attribute %s was not made: its sources differ in their number of values", t.Dest)
			return
		}
		sources[id], count = found[0].values, len(found[0].values)
	}
	texts := make([]string, count)
	for i := range texts {
		texts[i] = expand(t.Text, pathMarks, func(id string) string {
			if values, listed := sources[id]; listed {
				return values[i].text
			}
			return ""
		})
	}
	r.add(t.Dest, texts...)
}

func (t Template) ids() []string { return []string{t.Dest} }
