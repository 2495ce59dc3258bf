package search

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func table(entries ...Entry) []byte {
	var rows []byte
	for _, e := range entries {
		rows = e.Append(rows)
	}
	return rows
}

func find(t testing.TB, rows []byte, q Query) Result {
	result, err := Find(bytes.NewReader(rows), q)
	require.NoError(t, err)
	return result
}

func TestRanking(t *testing.T) {
	entry := func(id, name, domain, keywords string) Entry {
		return Entry{EntityID: id, Names: []Name{{name, "en"}}, Domains: strings.Fields(domain), Keywords: []string{keywords}}
	}
	rows := table(
		entry("inside", "Smith College", "smith.example", ""),
		entry("keyword", "Boston Labs", "", "mit+partner harbour"),
		entry("initials", "Massachusetts Institute of Technology", "tech.example other.example", ""),
		entry("phrase", "Hochschule Mittweida", "", ""),
		entry("prefix", "Mittuniversitetet", "", ""),
		entry("word", "Research Laboratories at MIT", "", ""),
		entry("exact", "MIT", "", ""),
		entry("urn:zurich", "Universität Zürich", "uzh.example", ""),
		entry("lodz", "Politechnika Łódzka", "", ""),
		entry("giessen", "Gießen-Tromsø King’s", "", ""),
		entry("tokyo", "東京大学", "", ""),
		entry("athens", "Πανεπιστήμιο Αθηνών", "", ""),
	)
	for text, want := range map[string]string{
		"mit":                    "exact word prefix phrase initials keyword inside",
		"ZURICH univ":            "urn:zurich",
		"zu\u0308rich":           "urn:zurich",
		"urn:zurich":             "urn:zurich",
		"lodzka":                 "lodz",
		"giessen tromso kings":   "giessen",
		"大学":                     "tokyo",
		"ΑΘΗΝΩΝ":                 "athens",
		"boston harbour":         "keyword",
		"ann@cs.Other.example":   "initials",
		"ann@notother.example":   "",
		"uzh":                    "urn:zurich",
		"zurich somewhere else":  "",
		"?!":                     "",
		"college\tsmith\n\x00  ": "inside",
	} {
		var ids []string
		for _, hit := range find(t, rows, Query{Text: text, Limit: 10}).Hits {
			ids = append(ids, hit.EntityID)
		}
		assert.Equal(t, want, strings.Join(ids, " "), text)
	}
}

func TestNamesFollowTheLanguageAndAllAreSearched(t *testing.T) {
	rows := table(Entry{EntityID: "x", Domains: []string{"X.example", "y.example"},
		Names: []Name{{"Genève", "fr"}, {"Geneva", "en"}, {"Genf", "de"}, {"Gämf", "de-CH"}}})
	for languages, want := range map[string]Name{"de-CH": {"Gämf", "de-ch"}, "de-AT fr": {"Genf", "de"}, "it fr": {"Genève", "fr"}, "it": {"Geneva", "en"}} {
		hits := find(t, rows, Query{Text: "genf", Languages: strings.Fields(languages), Limit: 1}).Hits
		assert.Equal(t, []Hit{{"x", want, "x.example"}}, hits, languages)
	}
}

func TestResultsAreCappedAndInNameOrder(t *testing.T) {
	var rows []byte
	for n := range 500 {
		rows = Entry{EntityID: fmt.Sprint(n * 7 % 500), Names: []Name{{Value: fmt.Sprintf("École %03d", n*7%500)}}}.Append(rows)
	}
	result := find(t, rows, Query{Limit: 3})
	assert.Equal(t, 500, result.Total)
	assert.Equal(t, []Hit{{"0", Name{Value: "École 000"}, ""}, {"1", Name{Value: "École 001"}, ""}, {"2", Name{Value: "École 002"}, ""}}, result.Hits)
}

// FuzzFind shows that no name can break the table, and that no table can break a search.
func FuzzFind(f *testing.F) {
	f.Add("Uni\tversity\nof ﷺ", "en", "uni")
	f.Add(strings.Repeat("ﷺ", 150), strings.Repeat("Ⱥ", 100), "a@b.c")
	f.Fuzz(func(t *testing.T, name, lang, query string) {
		e := Entry{EntityID: "id", Keywords: []string{name}, Domains: []string{name}}
		for range maxNames + 1 {
			e.Names = append(e.Names, Name{name, lang})
		}
		assert.Equal(t, 2, find(t, table(e, e), Query{Text: "id", Limit: 1}).Total)
		if result, err := Find(strings.NewReader(name), Query{Text: query, Languages: []string{lang}, Limit: 2}); err == nil {
			assert.Len(t, result.Hits, min(result.Total, 2))
		}
	})
}
