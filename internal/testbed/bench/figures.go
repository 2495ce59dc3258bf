package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
)

// The servers that are compared.
const (
	bare    = "httpd"
	module  = "mod_shibgo"
	modShib = "mod_shib"
	earlier = "earlier" // another build of the module
)

// A figure is one measured value, whose name ends in its unit.
type figure struct {
	name  string
	value float64
}

// A turn returns the same figures, in the same order, each time.
type turn func() ([]figure, error)

// A trial is what one server does in each round.
type trial struct {
	server string
	run    turn
}

// takeTurns returns each server's medians. Who goes first changes with each round, so that
// a machine that is speeding up or slowing down favours nobody.
func takeTurns(ctx context.Context, trials []trial, rounds int) (map[string][]figure, error) {
	runs := map[string][][]figure{}
	for round := range rounds {
		for i := range trials {
			t := trials[(i+round)%len(trials)]
			figures, err := t.run()
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			} else if err != nil {
				return nil, fmt.Errorf("%s: %w", t.server, err)
			}
			runs[t.server] = append(runs[t.server], figures)
		}
	}
	results := map[string][]figure{}
	for server, all := range runs {
		for i, f := range all[0] {
			var values []float64
			for _, figures := range all {
				values = append(values, figures[i].value)
			}
			results[server] = append(results[server], figure{f.name, median(values)})
		}
	}
	return results, nil
}

func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

const rowFormat = "%-11s %-16s %11s %11s %7s\n"

// columns name the trial that is the measure, and the one that is held against it.
type columns struct{ base, ours string }

func (c columns) printHeading(w io.Writer) {
	fmt.Fprintf(w, "\n"+rowFormat, "job", "figure", c.base, c.ours, "ratio")
}

func (c columns) printResults(w io.Writer, job string, results map[string][]figure) {
	for _, f := range results[c.ours] {
		base, ratio := "-", "-"
		if at := slices.IndexFunc(results[c.base], func(b figure) bool { return b.name == f.name }); at >= 0 {
			value := results[c.base][at].value
			base, ratio = decimal(value), strconv.FormatFloat(f.value/value, 'f', 2, 64)
		}
		fmt.Fprintf(w, rowFormat, job, f.name, base, decimal(f.value), ratio)
		job = ""
	}
}

func decimal(value float64) string {
	if value >= 1000 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'f', 2, 64)
}
