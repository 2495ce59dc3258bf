package mapper

import "strings"

// Setting is one content setting, from the RequestMap or from an httpd directive.
type Setting struct {
	Name, Value string
	Unset       bool   // blocks what would be inherited
	Dedicated   bool   // from a directive of its own, such as ShibRequireSession, which beats any ShibRequestSetting
	Source      string // where it was written, for traces
}

// Get returns the setting that applies, or nil. native holds httpd's directives, outermost
// section first; they override the map's, property by property, and their names ignore case.
func (m *Match) Get(name string, native []Setting) *Setting {
	var nearest *Setting
	for i := len(native) - 1; i >= 0; i-- {
		switch s := &native[i]; {
		case len(s.Name) != len(name) || s.Name != name && !strings.EqualFold(s.Name, name):
		case s.Unset:
			return nearest
		case s.Dedicated:
			return s
		case nearest == nil:
			nearest = s
		}
	}
	if nearest != nil {
		return nearest
	}
	for i := range m.settings {
		if m.settings[i].Name == name {
			return &m.settings[i]
		}
	}
	return nil
}

// inherit returns the settings in force below a rule. What the rule sets beats what it unsets.
func inherit(above, own []Setting) []Setting {
	if len(own) == 0 {
		return above
	}
	var merged []Setting
	named := make(map[string]bool)
	for _, s := range own {
		if named[s.Name] = true; !s.Unset {
			merged = append(merged, s)
		}
	}
	for _, s := range above {
		if !named[s.Name] {
			merged = append(merged, s)
		}
	}
	return merged
}
