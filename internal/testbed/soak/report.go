package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
)

// A row of the report has a figure of one scenario. Figures are summed, unless the largest counts.
type row struct {
	name    string
	value   float64
	largest bool
}

func (s *scenario) rows() []row {
	f := s.tally.now()
	sum := func(name string, value int) row { return row{name: name, value: float64(value)} }
	return []row{
		sum("requests", f.requests),
		sum("  protected pages served", f.pages),
		sum("  refused with 403", f.denials),
		sum("  refused for a broken rule", f.closed),
		sum("  public pages", f.public),
		sum("  logins", f.logins),
		sum("    by artifact", f.resolved),
		sum("    with an attribute query", f.queried),
		sum("  artifacts not resolved", f.unresolved),
		sum("  logouts", f.logouts),
		sum("    by SOAP, either way", f.soapLogouts),
		sum("    told to the application", f.notified),
		sum("    partial", f.partial),
		sum("  ended sessions shut out", f.shutOut),
		sum("  replays refused", f.replays),
		sum("  sent to the IdP", f.redirects),
		sum("  503", f.unavailable),
		sum("  connections lost", f.dropped),
		sum("faults made", s.faults),
		sum("stalls of the machine", s.stalls),
		{"slowest 503, s", f.slowest503.Seconds(), true},
		{"growth in the leak test, MB", s.memory.growth, true},
		{"largest process, MB", s.memory.largest, true},
		sum("wrong replies", len(s.tally.wrongReplies())),
	}
}

// merge makes one column of some scenarios.
func merge(scenarios []*scenario) []row {
	merged := scenarios[0].rows()
	for _, s := range scenarios[1:] {
		for i, r := range s.rows() {
			if r.largest {
				merged[i].value = max(merged[i].value, r.value)
			} else {
				merged[i].value += r.value
			}
		}
	}
	return merged
}

// report prints a column for each MPM on each store, over all seeds, and one for all of them.
func report(w io.Writer, scenarios []*scenario) {
	var mpms, stores []string
	var columns [][]row
	for _, s := range scenarios {
		if s.seed != scenarios[0].seed {
			break
		}
		differs := func(other *scenario) bool { return other.mpm != s.mpm || other.store != s.store }
		columns = append(columns, merge(slices.DeleteFunc(slices.Clone(scenarios), differs)))
		mpms, stores = append(mpms, s.mpm), append(stores, s.store)
	}
	columns = append(columns, merge(scenarios))

	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(table, "%-28s\t%s\t\t\n", "MPM", strings.Join(mpms, "\t"))
	fmt.Fprintf(table, "%-28s\t%s\tall\t\n", "store", strings.Join(stores, "\t"))
	for i, r := range columns[0] {
		format := "%.0f\t"
		if r.largest {
			format = "%.1f\t"
		}
		fmt.Fprintf(table, "%-28s\t", r.name)
		for _, column := range columns {
			fmt.Fprintf(table, format, column[i].value)
		}
		fmt.Fprintln(table)
	}
	table.Flush()
}
