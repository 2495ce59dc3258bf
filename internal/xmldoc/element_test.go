package xmldoc

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func parse(t *testing.T, document string) *Element {
	root, err := Parse([]byte(document), MessageLimits())
	require.NoError(t, err)
	return root
}

func walked(t *testing.T, e, omitted *Element) string {
	var text strings.Builder
	require.NoError(t, e.Walk(omitted, func(token *Token) error {
		text.WriteString(describe(token))
		return nil
	}))
	return text.String()
}

func TestNamesMatchWithTheirNamespace(t *testing.T) {
	root := parse(t, `<r xmlns="u" xmlns:x="other" x:id="foreign" empty=""><x:c>0</x:c><c>1</c><p:c xmlns:p="u">2</p:c></r>`)
	assert.Equal(t, "1", root.Child("u", "c").Text())
	assert.Len(t, root.All("u", "c"), 2)
	assert.Len(t, root.Children(), 3)
	assert.Nil(t, root.Child("", "c"))
	assert.Empty(t, root.Attr("id"))
	assert.Equal(t, "foreign", root.AttrNS("other", "id"))
	_, present := root.LookupAttr("", "empty")
	assert.True(t, present)
	assert.Same(t, root, root.Child("u", "c").Root())
}

func TestTextIsWhole(t *testing.T) {
	root := parse(t, "<a> admin@example.org<!---->.evil<?p x?><![CDATA[.test]]><b>/x</b>\u00A0\n</a>")
	assert.Equal(t, "admin@example.org.evil.test/x\u00A0", root.TrimmedText())
	assert.Empty(t, parse(t, "<a><!--x--></a>").Text())
}

func TestAbsentElement(t *testing.T) {
	e := parse(t, "<a/>").Child("", "b").Child("", "c")
	for i, got := range []any{e.Name(), e.Is("", ""), e.Parent(), e.Root(), e.Attrs(), e.Attr("a"), e.Children(), e.All("", "a"),
		e.Text(), e.InScope(), e.Host(), e.Source(), e.IsDocumentRoot(), slices.Collect(e.Subtree()), walked(t, e, nil)} {
		assert.Empty(t, got, i)
	}
}

func TestResolveQName(t *testing.T) {
	e := parse(t, `<a xmlns="d" xmlns:p="outer" xmlns:q="kept"><b xmlns:p="inner"/></a>`).Child("d", "b")
	for value, want := range map[string]Name{" p:x ": {"inner", "p", "x"}, "q:x": {"kept", "q", "x"}, "x": {"d", "", "x"},
		"xml:x": {XMLNamespace, "xml", "x"}, "z:x": {}, "p:": {}, "": {}} {
		got, ok := e.ResolveQName(value)
		assert.Equal(t, want, got, value)
		assert.Equal(t, want != Name{}, ok, value)
	}
}

func TestFragmentUsesItsHostsNamespaces(t *testing.T) {
	host := parse(t, `<a xmlns:p="u"><b xmlns="d"/></a>`).Child("d", "b")
	e, err := ParseFragment([]byte(`<p:x><y/></p:x>`), host, MessageLimits())
	require.NoError(t, err)
	assert.True(t, e.Is("u", "x"))
	assert.Same(t, host, e.Child("d", "y").Host())
	_, err = ParseFragment([]byte(`<x/></b><b><x/>`), host, MessageLimits())
	assert.Error(t, err)
}

func TestCopyReadsItsOwnBytes(t *testing.T) {
	source := parse(t, `<a xmlns:p="u"><omitted/><b>old</b></a>`)
	omitted := source.Child("", "omitted")
	assert.Equal(t, `<{}a><{}b>old</2></1>`, walked(t, source, omitted))
	copied, err := ParseCopy([]byte(`<a><b>new</b></a>`), source, omitted, MessageLimits())
	require.NoError(t, err)
	b := copied.Child("", "b")
	assert.Equal(t, "new", b.Text())
	assert.Same(t, source.Child("", "b"), b.Source())
	assert.Equal(t, []Namespace{{"p", "u"}}, b.InScope())
	for _, other := range []string{`<a/>`, `<a><c/></a>`, `<a><b><c/></b></a>`} {
		_, err = ParseCopy([]byte(other), source, omitted, MessageLimits())
		assert.Error(t, err, other)
	}
}

func next(t *testing.T, s *Scanner) *Token {
	token, err := s.Next()
	require.NoError(t, err)
	return token
}

func TestSubtreesOfAStream(t *testing.T) {
	s := NewScanner(strings.NewReader(`<r xmlns:p="u"><a><a/></a><b x="1"><p:c>t</p:c></b><d e=""/></r>`), MetadataLimits())
	next(t, s)
	require.NoError(t, Skip(s, next(t, s)))
	b, err := ReadElement(s, next(t, s))
	require.NoError(t, err)
	d := next(t, s)
	assert.NotNil(t, d.Attr("e"))
	assert.Nil(t, d.Attr("f"))
	assert.Equal(t, `<{}b {}x="1"><{u}c>t</2></1>`, walked(t, b, nil))
	assert.Equal(t, []Namespace{{"p", "u"}}, b.InScope())
	assert.False(t, b.IsDocumentRoot())
}

func TestSubtreeIsLimited(t *testing.T) {
	entity := &endless{text: "<b" + numbered(" c%d=''", 100) + "/>"}
	s := NewScanner(io.MultiReader(strings.NewReader("<a>"), entity), MetadataLimits())
	_, err := ReadElement(s, next(t, s))
	assert.ErrorIs(t, err, ErrLimit)
}

func TestMessageWithManyValues(t *testing.T) {
	value := `<saml2:AttributeValue xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"` +
		` xsi:type="xs:string">CN=group %d,OU=Groups,DC=example,DC=org</saml2:AttributeValue>`
	assert.Len(t, parse(t, `<a xmlns:saml2="u">`+numbered(value, 10_000)+`</a>`).Children(), 10_000)
}

func TestEscapedTextStaysText(t *testing.T) {
	const text = "<a b='c'>&amp; \"]]> \t\r\n é"
	root := parse(t, `<a b="`+EscapeAttr(text+"\x00")+`">`+EscapeText(text+"\xFF")+`</a>`)
	assert.Equal(t, text+"\uFFFD", root.Attr("b"))
	assert.Equal(t, text+"\uFFFD", root.Text())
}

func TestClassesTable(t *testing.T) {
	require.Len(t, classes, 256)
	for b := range rune(256) {
		odd := b >= 0x80 || b == '\r' || !isChar(b)
		for class, want := range map[byte]bool{
			stopText:    odd || strings.ContainsRune("&]", b),
			stopValue:   odd || strings.ContainsRune("&<\t\n", b),
			stopLiteral: odd,
			stopName:    b < 0x80 && b != ':' && !isNameStart(b) && !isNameRest(b),
			escapeText:  strings.ContainsRune("&<>\r", b),
			escapeValue: strings.ContainsRune("&<\"\t\n\r", b),
		} {
			assert.Equal(t, want, classes[b]&class != 0, "byte %#x, class %d", b, class)
		}
	}
}
