package main

import (
	"os"
	"runtime"
)

// tuneRuntime fits Go to a worker with so many threads. GOMAXPROCS in httpd's environment has the last word.
func tuneRuntime(threads int) {
	// A thread keeps its processor after a call, until Go's monitor takes it back. The shim slows
	// that monitor down, so there must be one for each thread, and one for Go's own work.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(max(threads, 1) + 1)
	}
}
