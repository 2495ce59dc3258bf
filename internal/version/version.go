// Package version names this release.
package version

// Number is the release's version. The Makefile reads it from this line.
const Number = "1.0.0"
