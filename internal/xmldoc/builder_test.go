package xmldoc

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// someElement has lists and texts on both sides of what a stock serves.
func someElement(random *rand.Rand, depth int) string {
	text := strings.Repeat(fmt.Sprint(random.Int()), random.IntN(30))
	xml := "<e" + numbered(" a%d='"+text+"'", random.IntN(12)) + ">" + text
	for range random.IntN(12) * min(depth, 1) {
		xml += someElement(random, depth-1)
	}
	return xml + "</e>"
}

func TestARecycledBuilderMakesWholeTreesAndSparesOldStrings(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var b Builder
	var kept, copies []string
	for range 20 {
		var trees []*Element
		var wanted []string
		for range 3 {
			xml := someElement(random, 2)
			s := NewBytesScanner([]byte(xml), MetadataLimits())
			tree, err := b.Read(s, next(t, s))
			require.NoError(t, err)
			trees = append(trees, tree)
			wanted = append(wanted, xml)
		}
		for i, tree := range trees {
			require.Equal(t, wanted[i], spelt(tree))
			kept = append(kept, tree.Attr("a1"))
			copies = append(copies, strings.Clone(tree.Attr("a1")))
		}
		b.Recycle()
	}
	assert.Equal(t, copies, kept)
}

func spelt(e *Element) string {
	xml := "<e"
	for _, a := range e.attrs {
		xml += " " + a.Local + "='" + a.Value + "'"
	}
	xml += ">"
	for _, n := range e.content {
		if n.element != nil {
			xml += spelt(n.element)
		}
		xml += n.data
	}
	return xml + "</e>"
}
