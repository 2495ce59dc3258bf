package attribute

import (
	"strconv"
	"strings"
)

// A record is an XML element as a formatter sees it: its attributes and children by name.
type record map[string][]field

type field struct {
	text   string
	inside record
}

// ownText is a formatter's name for the text of the element itself.
const ownText = "_string"

func leaves(texts ...string) []field {
	fields := make([]field, len(texts))
	for i, text := range texts {
		fields[i].text = text
	}
	return fields
}

func (r record) format(formatter string) string { return expand(formatter, pathMarks, r.lookup) }

// lookup follows a path like Address.[1].City. Without an index it takes the first of a name.
func (r record) lookup(path string) string {
	found := []field{{inside: r}}
	for step := range strings.SplitSeq(path, ".") {
		if strings.HasPrefix(step, "[") {
			index, err := strconv.ParseUint(strings.Trim(step, "[]"), 10, 16)
			if err != nil || int(index) >= len(found) {
				return ""
			}
			found = found[index:]
		} else if step != ownText || found[0].inside != nil {
			found = found[0].inside[step]
		}
		if len(found) == 0 {
			return ""
		}
	}
	return found[0].text
}
