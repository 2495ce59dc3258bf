package httpd

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/hosting"
	"mod_shibgo/internal/sp/exchange"
	"mod_shibgo/internal/testbed/testalloc"
	"mod_shibgo/mapper"
)

func TestSnapshotKeepsEveryByteAndHoldsNoNUL(t *testing.T) {
	files := hosting.Files{"/text": []byte("a\n\"b\"\xff"), "/wide": []byte("<\x00a\x00"), "/empty": {}}
	other := hosting.Files{"/text": []byte("another")}
	taken := snapshot{Sites: []*site{{Site: hosting.Site{Files: files}}, {Site: hosting.Site{Files: other}}}}
	encoded := taken.encode()
	assert.Equal(t, -1, bytes.IndexByte(encoded, 0))
	assert.Len(t, files, 3, "the checker's own are left alone")

	s, err := decodeSnapshot(encoded)
	require.NoError(t, err)
	assert.Equal(t, files, s.Sites[0].Files)
	assert.Equal(t, other, s.Sites[1].Files)
	for size := range len(encoded) {
		_, err := decodeSnapshot(encoded[:size])
		assert.Error(t, err, size)
	}
}

func TestSnapshotOfTheFirstVersionOpens(t *testing.T) {
	files := hosting.Files{"/sp.xml": []byte("<a/>\n")}
	encoded, err := json.Marshal(map[string]any{"Version": 1, "Sites": []hosting.Site{{Files: files}}})
	require.NoError(t, err)
	s, err := decodeSnapshot(encoded)
	require.NoError(t, err)
	assert.Equal(t, files, s.Sites[0].Files)
}

// withOverrides gives each of so many applications a path, and a map of so many attributes in a file of its own.
func (h *httpd) withOverrides(count, attributes int) {
	var overrides, paths strings.Builder
	for n := range count {
		fmt.Fprintf(&overrides, `<ApplicationOverride id="a%[1]d"><AttributeExtractor type="XML" path="%[1]d.xml"/>`, n)
		overrides.WriteString(`</ApplicationOverride>`)
		fmt.Fprintf(&paths, `<Path name="a%[1]d" applicationId="a%[1]d" requireSession="true"/>`, n)
		entries := ""
		for i := range attributes {
			entries += fmt.Sprintf(`<Attribute id="own-%[1]d-%[2]d" name="urn:%[2]d"/>`, n, i)
		}
		h.put(fmt.Sprint(n, ".xml"), `<Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map">`+entries+`</Attributes>`)
	}
	h.put("sp.xml", strings.NewReplacer(
		"</Host>", paths.String()+"</Host>",
		"</ApplicationDefaults>", overrides.String()+"</ApplicationDefaults>",
	).Replace(siteXML))
}

func TestAWorkerAllocatesNothingForTheFilesOfOverridesThatItDoesNotServe(t *testing.T) {
	const overrides = 100
	cost := func(attributes int) int {
		h := newHttpd(t)
		h.withOverrides(overrides, attributes)
		first, _ := h.reload(oneSite...)
		require.Equal(t, "login", ask(first, 0, "sp.example.org", "/a7"))
		return testalloc.Bytes(func() {
			worker, err := Start(h.snapshot, 1, 1, nil, nil)
			require.NoError(t, err)
			require.Equal(t, "login", ask(worker, 0, "sp.example.org", "/a7"))
		})
	}
	const lessThanEachFile = 2000 // which has 4 KB
	assert.Less(t, cost(100)-cost(1), overrides*lessThanEachFile)
}

// oneHeader is a client's header with an empty value.
type oneHeader string

func (oneHeader) Len() int          { return 1 }
func (h oneHeader) Name(int) string { return string(h) }
func (oneHeader) Value(int) string  { return "" }

func TestTheHeadersOfAnOverrideAreGuardedBeforeItHasServed(t *testing.T) {
	h := newHttpd(t)
	h.withOverrides(3, 1)
	worker, _ := h.reload(oneSite...)
	var d Decision
	worker.Decide(0, &Request{Phase: Fixups, Request: exchange.Request{
		Method: "GET", Origin: mapper.Origin{Scheme: "https", Host: "sp.example.org", Port: 443},
		Target: "/other", Path: "/other", UseHeaders: true, Headers: oneHeader("Own_2_0"),
	}}, &d)
	assert.Equal(t, []string{"Own_2_0"}, d.UnsetHeaders)
}
