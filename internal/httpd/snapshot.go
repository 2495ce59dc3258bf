package httpd

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"mod_shibgo/internal/crosscheck"
	"mod_shibgo/internal/hosting"
)

// snapshotVersion must rise when a field changes its meaning: after an upgrade and a reload,
// the checker gets the snapshot that the earlier release took.
const snapshotVersion = 2

// A snapshot is one generation's configuration with every file that it needs, root's too.
// It lives only in the memory of httpd's processes, as a C string: one line of JSON, and then the sites'
// files as they are. So all workers read those in the pages that they inherit, and none decodes a copy.
// A file with a NUL stays in the JSON, where version 1 has them all.
type snapshot struct {
	Version int
	hosting.State
	StateFiles hosting.Files // the secret, and those that ShibStore names
	StateRead  time.Time     // when they were
	Sites      []*site
	// Hosts gives each host's place in Sites, or closed. It is nil if the only site serves all.
	Hosts map[HostID]int
}

// closed stands for the site of a host that has no configuration to be trusted.
const closed = -1

// A site is one XML configuration, which serves one or more hosts.
type site struct {
	hosting.Site
	Guards   guards     // as they were when Files were read
	Verbatim []verbatim `json:",omitempty"` // only while it is encoded
	// Unchecked is set if the keeper is to hold the metadata against the XML and against these directives.
	Unchecked *crosscheck.Server `json:",omitempty"`

	source string // of its last ShibConfig
}

// A verbatim is a file that follows the JSON.
type verbatim struct {
	Path string
	Size uint
}

func (s *snapshot) encode() []byte {
	head := *s
	head.Version, head.Sites = snapshotVersion, nil
	var tail []byte
	for _, whole := range s.Sites {
		lean := *whole
		lean.Files = make(hosting.Files)
		for path, content := range whole.Files {
			if bytes.IndexByte(content, 0) >= 0 {
				lean.Files[path] = content
				continue
			}
			lean.Verbatim = append(lean.Verbatim, verbatim{path, uint(len(content))})
			tail = append(tail, content...)
		}
		head.Sites = append(head.Sites, &lean)
	}
	line, _ := json.Marshal(head) // none of its types can fail
	return slices.Concat(line, []byte("\n"), tail)
}

// decodeSnapshot returns files that share the memory of encoded.
func decodeSnapshot(encoded []byte) (*snapshot, error) {
	line, tail, _ := bytes.Cut(encoded, []byte("\n"))
	s := new(snapshot)
	if err := json.Unmarshal(line, s); err != nil {
		return nil, err
	}
	if s.Version < 1 || s.Version > snapshotVersion {
		return nil, fmt.Errorf("the snapshot of the configuration has the unknown version %d", s.Version)
	}
	for _, site := range s.Sites {
		for _, file := range site.Verbatim {
			if file.Size > uint(len(tail)) {
				return nil, fmt.Errorf("the snapshot of the configuration ends within %s", file.Path)
			}
			site.Files[file.Path], tail = tail[:file.Size:file.Size], tail[file.Size:]
		}
		site.Verbatim = nil
	}
	return s, nil
}

// restore decodes a snapshot and loads its sites.
func restore(encoded []byte) (*snapshot, error) {
	s, err := decodeSnapshot(encoded)
	if err != nil {
		return nil, err
	}
	for _, site := range s.Sites {
		if err := site.Restore(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *snapshot) hosted() (sites []*hosting.Site) {
	for _, site := range s.Sites {
		sites = append(sites, &site.Site)
	}
	return sites
}
