// Package page gives the module's own HTML pages one look, with nothing loaded from elsewhere.
package page

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"sync"
)

//go:embed layout.html
var layout string

//go:embed style.css
var style string

// Page is one kind of page.
type Page struct {
	parsed func() *template.Template
	policy func() string
}

// New returns a page from an html/template that defines "title" and "main". css and script
// are trusted additions, and may be empty. Nothing is parsed until the page is first shown.
func New(content, css, script string) *Page {
	return &Page{
		parsed: sync.OnceValue(func() *template.Template {
			parts := template.FuncMap{
				"style":  func() template.CSS { return template.CSS(style + css) },
				"script": func() template.JS { return template.JS(script) },
			}
			return template.Must(template.Must(template.New("layout").Funcs(parts).Parse(layout)).Parse(content))
		}),
		policy: sync.OnceValue(func() string {
			policy := "default-src 'none'; base-uri 'none'; img-src data:; style-src " + source(style+css)
			if script != "" {
				policy += "; connect-src 'self'; script-src " + source(script)
			}
			return policy
		}),
	}
}

// Render fills the page with data.
func (p *Page) Render(data any) ([]byte, error) {
	var out bytes.Buffer
	err := p.parsed().Execute(&out, data)
	return out.Bytes(), err
}

// Policy is the Content-Security-Policy that allows just what the page holds.
func (p *Page) Policy() string { return p.policy() }

func source(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
