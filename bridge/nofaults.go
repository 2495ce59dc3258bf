//go:build !faults

package main

import "mod_shibgo/internal/sp"

// injectFault does something only in the library that is built for tests.
func injectFault(*sp.Request) {}
