package live

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
)

// A trial is one loading of the configuration, with the changeable files that it read.
type trial struct {
	edition  *Edition // nil if it failed
	messages []diag.Message
	files    map[string][]byte
}

func newTrial(start *Start, read config.ReadFile) *trial {
	t := &trial{files: make(map[string][]byte)}
	t.edition, t.messages = start.reload(config.Reload, func(path string) ([]byte, error) {
		content, err := read(path)
		if err == nil {
			t.files[path] = content
		}
		return content, err
	})
	return t
}

// take makes a new edition with the offered contents, by path or URL, or says why it cannot.
func (k *keeper) take(offered map[string][]byte, now time.Time) error {
	read := func(path string) ([]byte, error) {
		if content, found := offered[path]; found {
			return content, nil
		}
		if content, found := k.inUse[path]; found {
			return content, nil
		}
		return k.newlyNamed(path, now)
	}
	t := newTrial(k.start, read)
	if t.edition == nil {
		return errors.New(firstError(t.messages))
	}
	altered := slices.DeleteFunc(slices.Clone(t.edition.parts), func(part *config.Part) bool {
		content, wasRead := t.files[part.Location]
		return !wasRead || bytes.Equal(content, k.inUse[part.Location])
	})
	if messages := config.CheckSignatures(altered, read); diag.Failed(messages) {
		return errors.New(firstError(messages))
	}
	k.adopt(t)
	k.announce(altered, t.messages)
	return nil
}

// newlyNamed reads a file that the edition in use does not have.
func (k *keeper) newlyNamed(path string, now time.Time) ([]byte, error) {
	if !filepath.IsAbs(path) {
		return nil, config.ErrNotFetched
	}
	s := k.sights[path]
	if s == nil {
		s = new(sight)
		s.renew(path, now)
		k.sights[path] = s
	}
	if content, known := k.start.Files[path]; known && errors.Is(s.err, fs.ErrPermission) {
		return content, nil
	}
	return s.content, s.err
}

func (k *keeper) adopt(t *trial) {
	k.changes.Number = nextNumber(k.changes.Number)
	k.changes.Retired = retire(k.changes.Retired, k.edition.Config, t.edition.Config)
	k.changes.Files = maps.Clone(t.files)
	maps.DeleteFunc(k.changes.Files, func(path string, content []byte) bool {
		return bytes.Equal(content, k.start.Files[path])
	})
	k.edition, k.inUse, k.dirty = t.edition, t.files, true
}

// announce logs each part that was taken, with the warnings that start-up would have given of it.
func (k *keeper) announce(parts []*config.Part, messages []diag.Message) {
	var names []string
	for _, part := range parts {
		names = append(names, part.Name())
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		k.say(diag.Notice, "%s has been read anew, and is in use", name)
	}
	for _, m := range messages {
		if m.Level == diag.Warning && slices.Contains(names, m.Pos.File) {
			k.say(diag.Warning, "%v", m)
		}
	}
}
