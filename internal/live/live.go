// Package live keeps a running server's configuration in step with the parts of it that may
// change: access controls, attribute maps and policies, a request map and a security policy.
//
// Only the keeper looks at the files and fetches the URLs. It loads the whole configuration with
// each change, and publishes what has loaded as a sealed copy in the state folder. Workers load
// from that copy, so all of them have the same last good one, whenever they were born.
package live

import (
	"crypto/rand"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/terms"
)

// Seed is what the checker adds to its snapshot of one configuration. Whoever keeps the snapshot
// must keep the Seed, and so keeps the changes that were made since.
type Seed struct {
	Generation string // names the published changes, so that no other snapshot takes them
	Taken      time.Time
	Plugins    []string         // the files of the access rules in the server's own configuration that the checker saw
	Followed   []string         // the files that are read again
	Stamps     map[string]stamp // of every file that was read
	Privileged bool             // the checker was root, so the server's user is not trusted
	Unfetched  bool             // a part comes from a URL, of which the checker had no copy
}

// Start is a configuration as the checker read it.
type Start struct {
	Seed
	Path   string
	Files  map[string][]byte
	Config *config.Config // loaded from Files
}

// Env is where changes are published.
type Env struct {
	Dir   string // a folder that the server's user can write to
	Keys  *seal.Keyring
	Log   diag.Log
	Terms *terms.Terms
}

// Plant fills in the Seed, in the checker, once all of the configuration has been read. record must
// add the file that it reads to Files. The messages name the parts that owner, who is nil unless we
// are root, cannot read and so cannot follow.
func (s *Start) Plant(plugins []string, record config.ReadFile, owner *index.Owner) []diag.Message {
	s.Seed = Seed{
		Generation: rand.Text(), Taken: time.Now(), Stamps: make(map[string]stamp), Privileged: owner != nil,
	}
	parts := slices.Clone(s.Config.Parts)
	for _, path := range slices.Compact(slices.Sorted(slices.Values(plugins))) {
		rule, own, _ := config.LoadPlugin(path, record) // the setting that names it reports the messages
		if rule != nil {
			s.Plugins = append(s.Plugins, path)
			parts = append(parts, own...)
		}
	}
	s.Unfetched = slices.ContainsFunc(parts, func(part *config.Part) bool { return part.Missing })
	s.Followed = followedFiles(parts)
	for path := range s.Files {
		s.Note(path)
	}
	for _, source := range s.Config.MetadataSources() {
		if source.Kind == intake.File && source.Static {
			s.Note(source.Location)
		}
	}
	return checkReadable(parts, owner)
}

// Note adds a file that is read only at the start, so that the keeper says when it has changed.
func (s *Seed) Note(path string) { s.Stamps[path], _ = stampAt(path) }

func isFollowedFile(part *config.Part) bool { return part.Kind == intake.File && !part.Static }

func followedFiles(parts []*config.Part) []string {
	var paths []string
	for _, part := range parts {
		if isFollowedFile(part) {
			paths = append(paths, part.Location)
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}
