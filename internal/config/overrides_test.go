package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
)

// flatten lists all the values that can be reached from v, so that two models can be compared
// although they hold functions.
func flatten(v reflect.Value, path string, depth int) (lines []string) {
	const deepest = 24
	switch kind := v.Kind(); {
	case depth > deepest:
	case kind == reflect.Func:
		return []string{fmt.Sprint(path, " ", v.IsNil())}
	case kind == reflect.Pointer, kind == reflect.Interface:
		return flatten(v.Elem(), path, depth+1)
	case kind == reflect.Struct:
		for i := range v.NumField() {
			lines = append(lines, flatten(v.Field(i), path+"."+v.Type().Field(i).Name, depth+1)...)
		}
	case kind == reflect.Slice && v.Type().Elem().Kind() != reflect.Uint8, kind == reflect.Map:
		for key, value := range v.Seq2() {
			lines = append(lines, flatten(value, fmt.Sprintf("%s[%v]", path, key), depth+1)...)
		}
	default:
		return []string{fmt.Sprint(path, " ", v)}
	}
	slices.Sort(lines)
	return lines
}

// assertRestores holds what a worker makes of a configuration against what the checker has made of it.
// The worker reads the overrides in the other order.
func assertRestores(t *testing.T, loaded *Config, read ReadFile) {
	t.Helper()
	restored, messages := Restore("/conf/sp.xml", read, nil)
	require.NotNil(t, restored, messages)
	for _, app := range slices.Backward(loaded.Applications()) {
		want := flatten(reflect.ValueOf(app), "", 0)
		assert.Equal(t, want, flatten(reflect.ValueOf(restored.Application(app.ID)), "", 0), app.ID)
	}
	assert.Equal(t, loaded.Transport, restored.Transport)
}

const twoOverrides = `<AttributeExtractor type="XML" path="map.xml"/>
	<ApplicationOverride id="a"><AttributeExtractor type="XML" path="a.xml"/></ApplicationOverride>
	<ApplicationOverride id="b"><AttributeExtractor type="XML" path="b.xml"/></ApplicationOverride>`

func mapFiles() map[string]string {
	return map[string]string{"map.xml": mapOfMail, "a.xml": mapOfMail, "b.xml": mapOfMail}
}

func TestRestoreReadsAnOverrideOnceAndOnlyWhenAsked(t *testing.T) {
	xml := edited("<!--application-->", twoOverrides, "<!--host-->", `<Path name="a" applicationId="a"/>`)
	reads := make(map[string]int)
	c, _ := Restore("/conf/sp.xml", func(path string) ([]byte, error) {
		reads[strings.TrimPrefix(path, "/conf/")]++
		return readText(xml, mapFiles())(path)
	}, nil)
	require.NotNil(t, c)
	assert.Nil(t, c.Application("c"))
	assert.Same(t, c.Default(), c.Application("default"))
	assert.Equal(t, []int{1, 0, 0}, []int{reads["map.xml"], reads["a.xml"], reads["b.xml"]})

	var requests sync.WaitGroup
	for range 8 {
		requests.Go(func() { assert.Equal(t, "b", c.Application("b").ID) })
	}
	requests.Wait()
	assert.Equal(t, []int{0, 1}, []int{reads["a.xml"], reads["b.xml"]})
	assert.Len(t, c.Applications(), 3)
	assert.Equal(t, []int{1, 1}, []int{reads["a.xml"], reads["b.xml"]})
}

func TestAFaultyOverrideIsFoundByLoadAndNeverServedAfterRestore(t *testing.T) {
	files := mapFiles()
	files["b.xml"] = "<Attributes"
	xml := edited("<!--application-->", twoOverrides)
	c, messages := loadText(xml, files)
	assert.Nil(t, c)
	assert.Contains(t, atLeast(diag.Error, messages), "b.xml:1")

	c, _ = Restore("/conf/sp.xml", readText(xml, files), nil)
	require.NotNil(t, c)
	for range 2 {
		assert.Panics(t, func() { c.Application("b") })
	}
}

func TestAnAmendmentReachesEachApplicationOnce(t *testing.T) {
	read := readText(edited("<!--application-->", twoOverrides), mapFiles())
	for _, load := range []func(string, ReadFile, ReadFile) (*Config, []diag.Message){Reload, Restore} {
		c, _ := load("/conf/sp.xml", read, nil)
		require.NotNil(t, c)
		c.Amend(func(app *Application) { app.HomeURL += "/" + app.ID })
		for _, app := range c.Applications() {
			assert.Equal(t, "/"+app.ID, app.HomeURL)
		}
	}
}

func TestApplicationsShareWhatTheyReadFromOneFile(t *testing.T) {
	override := `<ApplicationOverride id="%s"><AttributeExtractor type="XML" path="map.xml"/></ApplicationOverride>`
	c := mustLoad(t, edited("<!--application-->", fmt.Sprintf(override+override, "a", "b")), mapFiles())
	assert.Same(t, c.Application("a").Attributes.Extractors[0], c.Application("b").Attributes.Extractors[0])
	assert.Len(t, c.Parts, 2, "each element still names a part of its own")
}
