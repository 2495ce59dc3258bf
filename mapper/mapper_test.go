package mapper

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var site = Origin{"https", "sp.example.org", 443}

func set(name, value string) []Setting { return []Setting{{Name: name, Value: value}} }

func value(m *Match, name string, native ...Setting) string {
	if s := m.Get(name, native); s != nil {
		return s.Value
	}
	return ""
}

func onSite(rules ...*Rule) *Rule {
	return &Rule{Children: []*Rule{{Kind: Host, Name: "SP.example.org", Children: rules}}}
}

func TestPathsMatchWholeSegmentsInAnyCase(t *testing.T) {
	m := Compile(onSite(
		&Rule{Kind: Path, Name: "secure", Settings: set("rule", "secure"), Children: []*Rule{{Kind: Path, Name: "open", Settings: set("rule", "open")}}},
		&Rule{Kind: Path, Name: "/team/red/", Settings: set("rule", "red")},
		&Rule{Kind: Path, Name: "team/blue", Settings: set("rule", "blue")},
	), false, nil)
	for path, want := range map[string]string{
		"/secure": "secure", "/SECURE/x": "secure", "/secured": "", "/x/secure": "", "/secure//open/": "open",
		"/secure/open/../a": "secure", "/secure;jsessionid=1": "secure", "/secure;v=1/a": "", "/team/red": "red", "/team/blue/a": "blue", "/team": "",
	} {
		assert.Equal(t, want, value(m.Find(site, path, ""), "rule"), path)
	}
}

func TestExactCase(t *testing.T) {
	m := Compile(onSite(&Rule{Kind: Path, Name: "Zoë", Settings: set("rule", "hit")}), true, nil)
	assert.Equal(t, "hit", value(m.Find(site, "/Zoë", ""), "rule"))
	assert.Empty(t, value(m.Find(site, "/zoë", ""), "rule"))
}

func TestRulesThatCanNeverMatchAreReported(t *testing.T) {
	root := onSite(&Rule{Kind: Path, Name: "a", Source: "first"}, &Rule{Kind: Path, Name: "A/", Source: "repeat"}, &Rule{Kind: Path, Name: "/", Source: "empty"})
	root.Children = append(root.Children, &Rule{Kind: Host, Name: "sp.example.org", Scheme: "https", Source: "host"}, &Rule{Kind: Host, Name: "sp.example.org", Port: 8080})
	var hidden []string
	Compile(root, false, func(rule, by *Rule) { hidden = append(hidden, rule.Source+"<"+by.Source) })
	assert.Equal(t, []string{"repeat<first", "empty<", "host<"}, hidden)
}

func TestNativeSettings(t *testing.T) {
	m := Compile(&Rule{Settings: set("name", "map")}, false, nil).Find(site, "/", "")
	plain, dedicated, unset := Setting{Name: "NAME", Value: "plain"}, Setting{Name: "name", Value: "dedicated", Dedicated: true}, Setting{Name: "name", Unset: true}
	assert.Equal(t, "map", value(m, "name", Setting{Name: "other", Value: "x"}))
	assert.Equal(t, "plain", value(m, "name", Setting{Name: "name", Value: "outer"}, plain))
	assert.Equal(t, "dedicated", value(m, "name", dedicated, plain))
	assert.Equal(t, "plain", value(m, "name", dedicated, unset, plain))
	assert.Empty(t, value(m, "name", dedicated, unset))
}

func TestSiteOrigin(t *testing.T) {
	for _, c := range []struct {
		site       Site
		scheme     string
		serverPort int
		want       string
	}{
		{Site{Name: "a"}, "http", 0, "http://a"},
		{Site{Name: "a"}, "http", 8080, "http://a:8080"},
		{Site{Name: "a", Scheme: "https"}, "http", 8080, "https://a"},
		{Site{Name: "a", Port: 81, SSLPort: 8443}, "http", 0, "http://a:81"},
		{Site{Name: "a", Port: 81, SSLPort: 8443}, "https", 0, "https://a:8443"},
	} {
		assert.Equal(t, c.want, c.site.Origin(c.scheme, c.serverPort).String())
	}
}

func TestRequestedPath(t *testing.T) {
	for target, want := range map[string]string{
		"/a?b=/c": "/a", "/%73ecure/%2e%2e/x": "/x", "/%2573": "/%73", "/a+b%3F": "/a+b?", "//a/./b/": "/a/b/", "/a/b/..": "/a/",
		"/../..": "/", "http://host:1/a": "/a", "http://host?/a": "/", "/100%": "/100%", "": "/",
	} {
		assert.Equal(t, want, RequestedPath(target), target)
	}
}

func FuzzRequestedPath(f *testing.F) {
	for _, seed := range []string{"/a/%2e%2e//b?c", "http://h/a/.", "/%", "/a;jsessionid=1"} {
		f.Add(seed)
	}
	m := Compile(onSite(&Rule{Kind: Path, Name: "a", Children: []*Rule{{Kind: Query, Name: "q", Regex: regexp.MustCompile("1")}}}), false, nil)
	f.Fuzz(func(t *testing.T, target string) {
		path := RequestedPath(target)
		require.True(t, strings.HasPrefix(path, "/"))
		segments := strings.Split(strings.TrimSuffix(path, "/"), "/")[1:]
		require.False(t, slices.Contains(segments, "") || slices.Contains(segments, ".") || slices.Contains(segments, ".."), path)
		require.Equal(t, path, RequestedPath((&url.URL{Path: path}).EscapedPath()))
		require.NotNil(t, m.Find(site, path, target))
	})
}

// generator makes maps and requests from few names, so that they meet often.
type generator struct {
	*rand.Rand
	rules int
}

func (g *generator) pick(words ...string) string { return words[g.IntN(len(words))] }

func (g *generator) rule(kind Kind, depth int) *Rule {
	g.rules++
	rule := &Rule{Kind: kind, Source: fmt.Sprint(g.rules)}
	if g.IntN(2) == 0 {
		rule.Settings = []Setting{{Name: g.pick("x", "y"), Value: rule.Source, Unset: g.IntN(4) == 0}}
	}
	inside := []Kind{Path, Path, Path, PathRegex, Query}
	switch kind {
	case RequestMap:
		inside = []Kind{Host, Host, HostRegex}
	case Host:
		rule.Name, rule.Scheme, rule.Port = g.pick("one", "ONE", "two"), g.pick("", "", "http", "https"), []int{0, 0, 443, 8080}[g.IntN(4)]
	case HostRegex:
		rule.Regex = regexp.MustCompile(g.pick("^https:", "//t", ":8080$"))
	case Path:
		rule.Name = g.pick("a", "A", "b", "/c/")
	case PathRegex:
		rule.Regex, inside = regexp.MustCompile(g.pick("^a", "b$", "/", "c/$")), []Kind{Query}
	case Query:
		if rule.Name, inside = g.pick("p", "q"), []Kind{Query}; g.IntN(2) == 0 {
			rule.Regex = regexp.MustCompile(g.pick("^1$", " "))
		}
	}
	for i := g.IntN(5); i > 0 && depth < 4; i-- {
		rule.Children = append(rule.Children, g.rule(inside[g.IntN(len(inside))], depth+1))
	}
	return rule
}

// walk is the map's meaning, written for clarity: it returns the rules that apply, outermost first.
func walk(root *Rule, o Origin, path, query string) []*Rule {
	trail := []*Rule{root}
	step := func(kind Kind, fits func(*Rule) bool) bool {
		for _, rule := range trail[len(trail)-1].Children {
			if rule.Kind == kind && fits(rule) {
				trail = append(trail, rule)
				return true
			}
		}
		return false
	}
	isHost := func(r *Rule) bool {
		usual := o.Port == map[string]int{"http": 80, "https": 443}[o.Scheme]
		schemeFits := r.Scheme == o.Scheme || r.Scheme == "" && (r.Port == 0 || o.Scheme == "http")
		return strings.EqualFold(r.Name, o.Host) && schemeFits && (r.Port == o.Port || r.Port == 0 && usual)
	}
	if !step(Host, isHost) && !step(HostRegex, func(r *Rule) bool { return r.Regex.MatchString(fmt.Sprintf("%s://%s:%d", o.Scheme, o.Host, o.Port)) }) {
		return trail
	}
	segments := strings.Split(path, "/")[1:]
	for len(segments) > 0 && step(Path, func(r *Rule) bool { return strings.EqualFold(strings.Trim(r.Name, "/"), segments[0]) }) {
		segments = segments[1:]
	}
	step(PathRegex, func(r *Rule) bool {
		rest := strings.Join(segments, "/")
		return rest != "" && r.Regex.MatchString(rest)
	})
	values, _ := url.ParseQuery(query)
	for step(Query, func(r *Rule) bool {
		return slices.ContainsFunc(values[r.Name], func(v string) bool { return r.Regex == nil || r.Regex.MatchString(v) })
	}) {
	}
	return trail
}

func inherited(trail []*Rule, name string) (value string) {
	for _, rule := range trail {
		for _, s := range rule.Settings {
			if s.Name == name && s.Unset {
				value = ""
			} else if s.Name == name {
				value = s.Value
			}
		}
	}
	return value
}

func TestFindAgreesWithANaiveWalk(t *testing.T) {
	deepest := 0
	for seed := range uint64(300) {
		g := &generator{Rand: rand.New(rand.NewPCG(seed, 1))}
		root := g.rule(RequestMap, 0)
		m := Compile(root, false, nil)
		for range 50 {
			o := Origin{g.pick("http", "https"), g.pick("one", "two", "three"), []int{80, 443, 8080}[g.IntN(3)]}
			path, spelt := "", ""
			for range 1 + g.IntN(4) {
				segment := g.pick("a", "B", "b", "c", "d")
				path += "/" + segment
				spelt += g.pick("/", "//", "/./", "/x/../") + g.pick(segment, fmt.Sprintf("%%%02x", segment))
			}
			end, query := g.pick("", "/"), g.pick("", "p", "q=1", "p=2&%70=1&q=a+b")
			want, got := walk(root, o, path+end, query), m.Find(o, RequestedPath(spelt+end), query)
			require.True(t, slices.Equal(want, got.Rules()), "seed %d: %v%s?%s", seed, o, spelt+end, query)
			require.Equal(t, inherited(want, "x"), value(got, "x"), "seed %d", seed)
			deepest = max(deepest, len(want))
		}
	}
	assert.GreaterOrEqual(t, deepest, 5, "the generated requests must reach deep rules")
}

// large has so many rules, half of them Hosts and half Paths of one Host.
func large(rules int) *Map {
	root := onSite()
	for i := range rules / 2 {
		root.Children = append(root.Children, &Rule{Kind: Host, Name: fmt.Sprintf("host%d.example.org", i)})
		root.Children[0].Children = append(root.Children[0].Children, &Rule{Kind: Path, Name: fmt.Sprintf("app%d/admin", i), Settings: set("requireSession", "true")})
	}
	return Compile(root, false, nil)
}

func TestFindAllocatesNothing(t *testing.T) {
	m := large(100)
	assert.Zero(t, testing.AllocsPerRun(100, func() { m.Find(site, RequestedPath("/App7/admin/page?a=1"), "a=1").Get("requireSession", nil) }))
}

func BenchmarkFind(b *testing.B) {
	for _, rules := range []int{100, 10_000} {
		m := large(rules)
		b.Run(fmt.Sprint(rules, " rules"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if m.Find(site, "/App42/admin/page.html", "a=1").Get("requireSession", nil) == nil {
					b.Fatal("the rule was missed")
				}
			}
		})
	}
}

func BenchmarkFindByExpressions(b *testing.B) {
	query := &Rule{Kind: Query, Name: "action", Regex: regexp.MustCompile("^edit$")}
	path := &Rule{Kind: PathRegex, Regex: regexp.MustCompile(`\.pdf$`), Children: []*Rule{query}}
	m := Compile(&Rule{Children: []*Rule{{Kind: HostRegex, Regex: regexp.MustCompile(`\.org:443$`), Children: []*Rule{path}}}}, false, nil)
	b.ReportAllocs()
	for b.Loop() {
		if m.Find(site, "/docs/a.pdf", "action=%65dit").rule != query {
			b.Fatal("the rule was missed")
		}
	}
}
