package main

import (
	"fmt"
	"strings"

	"mod_shibgo/internal/version"
)

type manual struct {
	Roff string `json:"roff"`
}

func (m manual) print(p printer) { p.lines(m.Roff) }

// manPage is made from the same text as --help, so that the two cannot differ.
func manPage() string {
	var page strings.Builder
	fmt.Fprintf(&page, ".TH SHIBGO 1 \"\" \"mod_shibgo %s\"\n.ad l\n.nh\n.SH NAME\nshibgo \\- %s\n.SH SYNOPSIS\n", version.Number, purpose)
	all := newOverview().Commands
	for _, c := range all {
		fmt.Fprintf(&page, "%s\n.br\n", roff(c.Usage))
	}
	fmt.Fprintf(&page, ".SH DESCRIPTION\n%s\n.SH COMMANDS\n", roff(generally))
	for _, c := range all {
		fmt.Fprintf(&page, ".SS %s\n%s\n", c.Name, roff(c.description()))
		for _, f := range c.Flags {
			if f.Usage != "--json" {
				fmt.Fprintf(&page, ".TP\n\\fB%s\\fR\n%s\n", roff(f.Usage), roff(f.Text))
			}
		}
	}
	page.WriteString(".SH SEE ALSO\n.BR apache2 (8),\n.BR httpd (8),\nand the manual in share/doc/mod_shibgo.\n")
	return page.String()
}

func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n\n", "\n.PP\n\\&", "\n", "\n.br\n\\&").Replace(text)
}
