package index

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
)

// manyMembers is enough for several batches, which are sifted on a second goroutine.
func manyMembers() (members []any, ids []string) {
	for n := range 1000 {
		members = append(members, idp{id: memberID(n)})
		ids = append(ids, memberID(n))
	}
	return members, ids
}

func TestALargeDocumentKeepsItsOrder(t *testing.T) {
	members, ids := manyMembers()
	members[600] = idp{id: idB, attrs: `validUntil="x"`}
	members[601] = aggregate(`validUntil="x" Name="later"`, idp{id: idC})
	entities, warnings, err := entitiesOf(&intake.Source{}, aggregate("", members...))
	require.NoError(t, err)
	assert.Equal(t, append(ids[:600], ids[602:]...), idsOf(entities))
	assert.Contains(t, warnings, `2 faulty entities or groups are left out; the first: "`+idB)
}

func TestNothingIsEmittedAfterAFailure(t *testing.T) {
	members, _ := manyMembers()
	xml := aggregate("", members...)
	how := intake.Reading{Ctx: context.Background(), Now: time.Now()}
	for _, last := range []int{1, 500, 1000} {
		for want, fail := range map[string]func() error{
			"disk full":            func() error { return errors.New("disk full") },
			"internal error: oops": func() error { panic("oops") },
		} {
			emitted := 0
			_, err := new(intake.Source).Read(strings.NewReader(xml), how, func(*metadata.Entity) error {
				emitted++
				if emitted == last {
					return fail()
				}
				return nil
			})
			assert.ErrorContains(t, err, want)
			assert.Equal(t, last, emitted)
		}
	}
}
