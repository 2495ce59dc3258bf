// Package attribute turns what an identity provider said about a user into the
// attributes that applications see: it extracts, filters, resolves and exports them.
package attribute

// Attribute is one named list of values, in the form that applications see.
type Attribute struct {
	ID     string
	Values []string
	// CaseSensitive says how access rules compare the values.
	CaseSensitive bool
	// Internal attributes serve access rules but are not exported.
	Internal bool
}
