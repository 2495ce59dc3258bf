// Package xmlconf reads the files of a configuration into elements that know their file and line
// and remember what was asked of them, so that all which no reader asked for is reported.
package xmlconf

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/terms"
)

const (
	Namespace1 = "urn:mace:shibboleth:target:config:1.0"
	Namespace2 = "urn:mace:shibboleth:2.0:native:sp:config"
	Namespace3 = "urn:mace:shibboleth:3.0:native:sp:config"
)

func IsConfigNamespace(space string) bool {
	return space == Namespace1 || space == Namespace2 || space == Namespace3
}

// ReadFile returns a file's content. Workers read from the snapshot that the checker took.
type ReadFile func(path string) ([]byte, error)

// MaxFileSize is the limit for each file of a configuration.
const MaxFileSize = 16 << 20

// ReadDisk is the ReadFile of the file system. Metadata files, which may be far larger, are not read through it.
func ReadDisk(path string) ([]byte, error) {
	if IsURL(path) {
		return nil, ErrNotFetched
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, MaxFileSize+1))
	if len(content) > MaxFileSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d MB", path, MaxFileSize>>20)
	}
	return content, err
}

// A Loader reads one configuration with all the files that it refers to.
type Loader struct {
	Terms     *terms.Terms
	Read      ReadFile
	Reread    ReadFile // if set, for the parts that may have changed since the start
	LocalOnly bool     // no part may come from a URL
	Parts     []*Part
	Dir       string // where relative paths start
	NoFiles   bool   // skip the files that the main one refers to
	Roots     []*Node
	Messages  []diag.Message

	Asked      []Mention // by all access rules so far
	UnreadMaps int

	keyRemarks map[string]string // by file, since many applications may name one
}

func (l *Loader) Report(level diag.Level, pos diag.Pos, fix, format string, args ...any) {
	l.Messages = append(l.Messages, diag.Message{Level: level, Pos: pos, Text: fmt.Sprintf(format, args...), Fix: fix})
}

// Path makes a configured path absolute.
func (l *Loader) Path(name string) string {
	name = strings.TrimPrefix(name, "file://")
	if filepath.IsAbs(name) {
		return filepath.Clean(name)
	}
	return filepath.Join(l.Dir, name)
}

// File reads a file that the element from refers to. It fails where files are skipped,
// and, with an error that stops start-up, where the file cannot be read.
func (l *Loader) File(from *Node, name string) (content []byte, ok bool) {
	if l.NoFiles {
		return nil, false
	}
	content, err := l.Read(l.Path(name))
	if err != nil {
		Unreadable(from, name, err)
	}
	return content, err == nil
}

func Unreadable(from *Node, name string, err error) {
	fix := ""
	if errors.Is(err, fs.ErrPermission) {
		fix = rootFix
	} else if !filepath.IsAbs(name) {
		fix = "a relative path starts at the folder of the configuration"
	}
	from.Loader.Report(LevelOf(err), from.Pos, fix, "%s cannot read its file: %v", from, err)
}

// Document is file for XML. What the caller does not ask of the root is reported in the end.
func (l *Loader) Document(from *Node, name string) *Node {
	content, ok := l.File(from, name)
	if !ok {
		return nil
	}
	return l.Root(l.Path(name), content)
}

func (l *Loader) Root(path string, content []byte) *Node {
	root := l.parse(path, content)
	if root != nil {
		root.Visited = true
		l.Roots = append(l.Roots, root)
	}
	return root
}

// FinishWith adds what nobody read to the messages, then the notes, and returns all in order, each once.
func (l *Loader) FinishWith(notes func(*Loader) []diag.Message) []diag.Message {
	for _, root := range l.Roots {
		root.reportUnread()
	}
	l.Messages = append(l.Messages, notes(l)...)
	slices.SortStableFunc(l.Messages, func(a, b diag.Message) int {
		return cmp.Or(cmp.Compare(a.Pos.File, b.Pos.File), cmp.Compare(a.Pos.Line, b.Pos.Line), cmp.Compare(a.Text, b.Text))
	})
	return slices.Compact(l.Messages)
}

// A Mention is a place that uses a name which another part has to define. Loading only notes
// it, since which part that is can depend on the server's own configuration.
type Mention struct {
	Pos  diag.Pos
	By   string // the element or directive, as messages name it
	Name string
}
