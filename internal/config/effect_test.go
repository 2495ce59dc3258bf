package config

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testidp"
)

// An outcome is all that loading a configuration yields. A setting that is dropped in silence leaves it as it was.
type outcome struct {
	model    string // "" if loading failed
	messages string // without their places
}

func (o outcome) failed() bool { return o.model == "" }

var callsUnknown = regexp.MustCompile(`.*(unknown attribute|unknown type|is not known inside).*`)

// sampleFiles are what settings may name. The pages x and y differ.
var sampleFiles = sync.OnceValue(func() map[string]string {
	first, second := testidp.NewECKey(), testidp.NewECKey()
	return map[string]string{
		"x": "one page", "y": "another page", "template.xml": `<EntityDescriptor xmlns="` + nsSAMLMetadata + `"/>`,
		"key.pem": first.PrivatePEM(), "cert.pem": first.CertificatePEM(), "other.pem": second.CertificatePEM(),
	}
})

func outcomeOf(xml string, files map[string]string) outcome {
	all := maps.Clone(sampleFiles())
	maps.Copy(all, files)
	c, messages := loadText(xml, all)
	var o outcome
	for _, m := range messages {
		o.messages += m.Text + "\n"
	}
	if c == nil {
		return o
	}
	var model strings.Builder
	for _, app := range c.Applications() {
		// Pages may show any attribute of <Errors>, which must not pass for heeding these.
		for _, name := range append(slices.Collect(maps.Keys(app.Errors.Pages)), "redirectErrors",
			"externalParameters") {
			delete(app.Errors.Values, name)
		}
		// Filters and resolvers are functions, which show only in what they do.
		for _, word := range []string{"x", "X", "y", ""} {
			attributes, _ := app.Attributes.Run(loginOfWord(word))
			dump(&model, reflect.ValueOf(attributes), nil)
		}
		dump(&model, reflect.ValueOf(app), nil)
	}
	dump(&model, reflect.ValueOf(c), nil)
	o.model = model.String()
	return o
}

// Were it not so, every setting would seem to have an effect.
func TestTheSameFileHasTheSameOutcome(t *testing.T) {
	xml := edited("<!--application-->", `<ApplicationOverride id="o"/>`)
	assert.NotEmpty(t, outcomeOf(xml, nil).model)
	assert.Equal(t, outcomeOf(xml, nil), outcomeOf(xml, nil))
}

// keptByName tells a setting that has gone into the model under its name, as options and content settings do.
func keptByName(without, with outcome, name string) bool {
	return strings.Count(with.model, `"`+name+`"`) > strings.Count(without.model, `"`+name+`"`)
}

// askedForByName reports whether the code that serves requests mentions a name.
// It puts those of error pages together, as in "access"+"Error".
func askedForByName(name string) bool {
	if page, isPage := strings.CutSuffix(name, "Error"); isPage && askedForByName(page) {
		return true
	}
	return strings.Contains(servingSource(), `"`+name+`"`)
}

var servingSource = sync.OnceValue(func() string {
	var all strings.Builder
	files, _ := filepath.Glob("../*/*.go") // the pattern is sound
	deeper, _ := filepath.Glob("../*/*/*.go")
	for _, file := range append(files, deeper...) {
		if strings.HasPrefix(file, "../config/") || strings.HasPrefix(file, "../testbed/") || strings.HasSuffix(file, "_test.go") {
			continue
		}
		text, err := os.ReadFile(file)
		if err != nil {
			panic(err)
		}
		all.Write(text)
	}
	return all.String()
})

// probedMap decodes what loginOfWord sends.
const probedMap = `<Attribute name="x" id="x"><AttributeDecoder xsi:type="ScopedAttributeDecoder"/></Attribute>` +
	`<Attribute name="y" id="y"><AttributeDecoder xsi:type="NameIDAttributeDecoder" formatter="$Name"/></Attribute>`

// loginOfWord has the word in every place that a match functor can look at.
func loginOfWord(word string) attribute.Login {
	issuer := &metadata.Entity{
		ID: word, Groups: []string{word}, RegistrationAuthority: word,
		Scopes:     []metadata.Scope{{Value: word}},
		Attributes: []metadata.Attribute{{Name: "x", NameFormat: "x", Values: []string{word}}},
		Roles:      []*metadata.Role{{Protocols: metadata.SAML2}},
	}
	nameID := saml.AttributeValue{NameID: &saml.NameID{Value: "n", NameQualifier: word, SPNameQualifier: word}}
	return attribute.Login{
		Protocol: saml.ProtocolSAML2, Issuer: issuer, Requester: word, ContextClass: word,
		Attributes: []saml.Attribute{
			sent("x", word+"@"+word, "z@z"),
			{Name: "y", NameFormat: saml.NameFormatURI, Values: []saml.AttributeValue{nameID}},
		},
	}
}

// dump writes all that a value holds, unexported fields too. within lists the pointers that led to it.
func dump(out *strings.Builder, v reflect.Value, within []uintptr) {
	switch v.Kind() {
	case reflect.Pointer:
		if !slices.Contains(within, v.Pointer()) {
			dump(out, v.Elem(), append(within, v.Pointer()))
		}
	case reflect.Interface:
		dump(out, v.Elem(), within)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[diag.Pos]() {
			return
		}
		out.WriteString(v.Type().Name())
		for i := range v.NumField() {
			dump(out, v.Field(i), within)
		}
	case reflect.Slice, reflect.Array:
		out.WriteString(v.Type().Name())
		for i := range v.Len() {
			dump(out, v.Index(i), within)
		}
	case reflect.Map:
		var entries []string
		for key, value := range v.Seq2() {
			var entry strings.Builder
			dump(&entry, key, within)
			dump(&entry, value, within)
			entries = append(entries, entry.String())
		}
		slices.Sort(entries)
		fmt.Fprint(out, entries)
	case reflect.Func:
		fmt.Fprint(out, v.IsNil())
	case reflect.String:
		fmt.Fprintf(out, "%q", v.String())
	case reflect.Invalid, reflect.UnsafePointer:
	default:
		fmt.Fprint(out, v)
	}
	out.WriteByte(';')
}
