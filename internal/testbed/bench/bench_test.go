package main

import (
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/xmldoc"
)

func TestServersTakeTurnsAndMediansAreCompared(t *testing.T) {
	var order []string
	scripted := func(server string, values ...float64) trial {
		return trial{server, func() ([]figure, error) {
			value := values[0]
			order, values = append(order, server), values[1:]
			return []figure{{"cpu_us", value}}, nil
		}}
	}
	results, err := takeTurns(t.Context(), []trial{scripted(bare, 20, 900, 10), scripted(module, 1, 25, 30)}, 3)
	require.NoError(t, err)
	assert.Equal(t, []string{bare, module, module, bare, bare, module}, order)
	var table strings.Builder
	columns{bare, module}.printResults(&table, "public", results)
	assert.Equal(t, []string{"public", "cpu_us", "20.00", "25.00", "1.25"}, strings.Fields(table.String()))
	assert.Equal(t, 2.5, median([]float64{4, 1, 3, 2}))
}

func TestAFailedTurnGivesNoFigures(t *testing.T) {
	results, err := takeTurns(t.Context(), []trial{{module, func() ([]figure, error) { return nil, io.EOF }}}, 3)
	assert.ErrorIs(t, err, io.EOF)
	assert.Nil(t, results)
}

func TestOneWrongStatusFailsATurn(t *testing.T) {
	o, err := readOutcome("Running\nfigures: 500 1000000 2500 0\n")
	require.NoError(t, err)
	assert.Equal(t, outcome{500, 1e6, 2500, 0}, o)
	for _, printed := range []string{"figures: 500 1000000 2500 1", "figures: 0 1000000 0 0", "unable to connect"} {
		_, err := readOutcome(printed)
		assert.Error(t, err, printed)
	}
}

func TestCPUTimeIsReadByProcess(t *testing.T) {
	spent, err := cpuTime([]int{os.Getpid()})
	require.NoError(t, err)
	assert.Positive(t, spent)
	_, err = cpuTime([]int{1<<22 + 1}) // beyond Linux's highest id
	assert.Error(t, err)
}

func TestAggregateHasEntitiesOfRealSize(t *testing.T) {
	xml := aggregate(testidp.New("idp.example.org", testidp.NewRSAKey()), 50)
	root, err := xmldoc.Parse([]byte(xml), xmldoc.MetadataLimits())
	require.NoError(t, err)
	assert.True(t, root.Is(saml.NSMetadata, "EntitiesDescriptor"))
	assert.Equal(t, 50, strings.Count(xml, "entityID="))
	assert.InDelta(t, 8000, len(xml)/50, 1000)
}

func TestOnlyTheSleepWithinAWaitIsLeftOut(t *testing.T) {
	between := func(from, to int64) period { return period{time.UnixMilli(from), time.UnixMilli(to)} }
	wait := between(100, 200)
	assert.InDelta(t, 100, wait.without(period{}), 0.001)
	assert.InDelta(t, 70, wait.without(between(120, 150)), 0.001)
	assert.InDelta(t, 80, wait.without(between(180, 900)), 0.001)
	assert.InDelta(t, 100, wait.without(between(300, 900)), 0.001)
	assert.InDelta(t, 100, wait.without(between(150, 149)), 0.001)
}
