package attributexml

import (
	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config/external"
	"mod_shibgo/internal/config/xmlconf"
)

// Files remembers the maps and policies that have been read, so that a file which hundreds of
// applications name is read once.
type Files struct {
	roots    external.Roots
	maps     map[mapUse]*attribute.Map
	policies map[*xmlconf.Node]attribute.Filter
}

// A map draws a warning where no filter follows it, so the two uses are read apart.
type mapUse struct {
	root     *xmlconf.Node
	filtered bool
}

// NewFiles knows no file yet.
func NewFiles() *Files {
	return &Files{
		roots:    make(external.Roots),
		maps:     make(map[mapUse]*attribute.Map),
		policies: make(map[*xmlconf.Node]attribute.Filter),
	}
}

func (f *Files) attributeMap(root *xmlconf.Node, filtered bool) *attribute.Map {
	use := mapUse{root, filtered}
	if f.maps[use] == nil {
		f.maps[use] = attributeMap(root, filtered)
	}
	return f.maps[use]
}

func (f *Files) policyGroup(root *xmlconf.Node) attribute.Filter {
	filter, known := f.policies[root]
	if !known {
		filter = policyGroup(root)
		f.policies[root] = filter
	}
	return filter
}
