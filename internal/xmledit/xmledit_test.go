package xmledit

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func changed(t *testing.T, file string, change func(*Element)) string {
	d, err := Parse([]byte(file))
	require.NoError(t, err)
	change(d.Find([]int{0}))
	return string(d.Bytes())
}

func addTwin(e *Element) { e.AddTwin([]string{"use"}, Attr{"to", `é<"`}) }

func TestChangesKeepTheLayout(t *testing.T) {
	set := func(value string) func(*Element) { return func(e *Element) { e.Set("a", value) } }
	const twin = `<k to="&#233;&#60;&#34;"/>`
	for _, c := range []struct {
		before string
		change func(*Element)
		after  string
	}{
		{`<r><k/></r>`, set("1"), `<r><k a="1"/></r>`},
		{`<r><k b=' a="0">' /></r>`, set("1"), `<r><k b=' a="0">' a="1" /></r>`},
		{"<r><k\n a = '0'\n b=''/></r>", set("1"), "<r><k\n a=\"1\"\n b=''/></r>"},
		{`<r><k b="" a="0"></k></r>`, set(""), `<r><k b=""></k></r>`},
		{`<r><!-- <k/> --><![CDATA[<k/>]]><k/></r>`, set("1"), `<r><!-- <k/> --><![CDATA[<k/>]]><k a="1"/></r>`},
		{`<r><k/></r>`, addTwin, `<r><k/>` + twin + `</r>`},
		{"<r>\n\t<k/> <!-- c -->\n</r>", addTwin, "<r>\n\t<k/> <!-- c -->\n\t" + twin + "\n</r>"},
		{"<r>\n <k/> <!-- c\n -->\n</r>", addTwin, "<r>\n <k/>" + twin + " <!-- c\n -->\n</r>"},
		{
			`<r><p:k xmlns:p='u' use='x' b=''><i/></p:k></r>`, addTwin,
			`<r><p:k xmlns:p='u' use='x' b=''><i/></p:k><p:k xmlns:p='u' use='x' to="&#233;&#60;&#34;"/></r>`,
		},
		{"<r>\n <k\n  a=''/> \n <j/>\n</r>", (*Element).Remove, "<r>\n <j/>\n</r>"},
		{"<r>\n <k/> <!-- c -->\n</r>", (*Element).Remove, "<r>\n  <!-- c -->\n</r>"},
		{"<r>\n <k><i><!--1--></i><!--2--></k>\n</r>", (*Element).Remove, "<r>\n <!--1--><!--2-->\n</r>"},
	} {
		assert.Equal(t, c.after, changed(t, c.before, c.change))
	}
}

func TestChangesKeepEncodingAndLineEnds(t *testing.T) {
	const head = "<?xml version='1.1' encoding='any'?>\n<!DOCTYPE r [<!ENTITY e 'x'>]>\n<r b='&e;'><!-- Zoë -->\n"
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":          unicode.UTF8,
		"UTF-8, marked":  unicode.UTF8BOM,
		"Latin-1":        charmap.ISO8859_1,
		"UTF-16, little": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, big":    unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16, bare":   unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32, little": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32, big":    utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			saved := func(text string) string {
				file, err := e.NewEncoder().String(strings.ReplaceAll(head+text, "\n", lineEnd))
				require.NoError(t, err)
				return file
			}
			before := saved(" <k use='ü'/>\n</r>")
			want := saved(" <k use='ü'/>\n <k use='ü' to=\"&#233;&#60;&#34;\"/>\n</r>")
			assert.Equal(t, want, changed(t, before, addTwin), name)
			assert.Equal(t, saved("</r>"), changed(t, before, (*Element).Remove), name)
		}
	}
}

//fuzz:local shibboleth2.xml
func FuzzDocument(f *testing.F) {
	f.Add([]byte("<r>\r\n <k a='1'><!-- c --></k>\r\n</r>"))
	f.Add([]byte("\xff\xfe<\x00r\x00/\x00>\x00"))
	f.Fuzz(func(t *testing.T, file []byte) {
		for _, change := range []func(*Element){addTwin, (*Element).Remove, func(e *Element) { e.Set("a", "1") }} {
			d, err := Parse(file)
			if err != nil {
				return
			}
			require.Equal(t, string(file), string(d.Bytes()))
			if e := d.Find([]int{0}); e != nil {
				change(e)
				require.NotEmpty(t, d.Bytes())
			}
		}
	})
}
