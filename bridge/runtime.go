package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// tuneRuntime fits Go to a worker with so many threads. GOMAXPROCS and GOGC in httpd's environment have the last word.
func tuneRuntime(threads int) {
	// A thread keeps its processor after a call, until Go's monitor takes it back. The shim slows
	// that monitor down, so there must be one for each thread, and one for Go's own work.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(max(threads, 1) + 1)
	}
	// Go collects no heap below GOGC percent of 4 MB. Prefork has hundreds of heaps to keep small;
	// a threaded worker has many processors, which make each collection dear.
	switch {
	case os.Getenv("GOGC") != "":
	case threads <= 1:
		debug.SetGCPercent(35)
	default:
		debug.SetGCPercent(200)
	}
}
