package packaging_test

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	frontPage = "README.md"
	contents  = "docs/README.md"
)

var (
	fencedCode  = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	inlineCode  = regexp.MustCompile("`[^`]*`")
	link        = regexp.MustCompile(`(?m)(?:\]\(|\b(?:src|href)="|^\[[^\]]+\]: +)([^\s")]+)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// A manual is the folder that holds README.md and docs/.
type manual struct {
	*testing.T
	files fs.FS
}

func (m manual) pages() []string {
	pages, err := fs.Glob(m.files, "docs/*.md")
	require.NoError(m, err)
	require.NotEmpty(m, pages)
	return append(pages, frontPage)
}

// prose is a page without its code blocks.
func (m manual) prose(page string) string {
	text, err := fs.ReadFile(m.files, page)
	require.NoError(m, err)
	return fencedCode.ReplaceAllString(string(text), "")
}

// links returns the targets of a page's links and pictures, but for those on the web.
func (m manual) links(page string) (targets []string) {
	text := inlineCode.ReplaceAllString(m.prose(page), "")
	for _, match := range link.FindAllStringSubmatch(text, -1) {
		if !strings.Contains(match[1], "://") {
			targets = append(targets, match[1])
		}
	}
	return targets
}

// anchors names a page's headings as the usual Markdown viewers do.
func (m manual) anchors(page string) (names []string) {
	seen := map[string]int{}
	for _, match := range heading.FindAllStringSubmatch(m.prose(page), -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		name := strings.ReplaceAll(words, " ", "-")
		if earlier := seen[name]; earlier > 0 {
			names = append(names, fmt.Sprintf("%s-%d", name, earlier))
		} else {
			names = append(names, name)
		}
		seen[name]++
	}
	return names
}

// fault says why a link leads nowhere, or nothing if it is sound.
func (m manual) fault(page, target string) string {
	name, anchor, hasAnchor := strings.Cut(target, "#")
	file := page
	if name != "" {
		file = path.Join(path.Dir(page), name)
	}
	if file != frontPage && !strings.HasPrefix(file, "docs/") {
		return "only README.md and docs/ are installed"
	}
	if _, err := fs.Stat(m.files, file); err != nil {
		return "no such file"
	}
	if hasAnchor && !slices.Contains(m.anchors(file), anchor) {
		return "no such heading"
	}
	return ""
}

func (m manual) deadLinks() (dead []string) {
	for _, page := range m.pages() {
		for _, target := range m.links(page) {
			if fault := m.fault(page, target); fault != "" {
				dead = append(dead, fmt.Sprintf("%s: %s: %s", page, target, fault))
			}
		}
	}
	return dead
}

func TestTheManualHasNoDeadLink(t *testing.T) {
	assert.Empty(t, manual{t, os.DirFS("..")}.deadLinks())
}

func TestTheInstalledManualHasNoDeadLink(t *testing.T) {
	for _, root := range installedRoots(t) {
		files := os.DirFS(filepath.Join(root, "usr/share/doc/mod_shibgo"))
		assert.Empty(t, manual{t, files}.deadLinks(), root)
	}
}

func TestTheContentsListEveryPage(t *testing.T) {
	m := manual{t, os.DirFS("..")}
	listed := m.links(contents)
	for _, page := range m.pages() {
		if page != frontPage && page != contents {
			assert.True(t, slices.Contains(listed, path.Base(page)), "%s lacks %s", contents, page)
		}
	}
}

func TestEachKindOfDeadLinkIsFound(t *testing.T) {
	const page = "# The `IdP`'s keys\n## Twice\n## Twice\n" +
		"```sh\n# comment\n[code](in-a-block.md)\n```\n" +
		"`[code](in-a-line.md)` [web](https://example.org/) [up](../README.md) [again](#twice-1)\n" +
		"[comment](#comment) [source](../main.go) ![picture](gone.svg)\n"
	files := fstest.MapFS{
		"main.go":   {},
		"docs/a.md": {Data: []byte(page)},
		frontPage:   {Data: []byte(`[keys](docs/a.md#the-idps-keys) <img src="docs/gone.png">`)},
	}
	assert.Equal(t, []string{
		"docs/a.md: #comment: no such heading",
		"docs/a.md: ../main.go: only README.md and docs/ are installed",
		"docs/a.md: gone.svg: no such file",
		"README.md: docs/gone.png: no such file",
	}, manual{t, files}.deadLinks())
}
