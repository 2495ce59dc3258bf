package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// ballast is never touched, so it takes no memory. It makes Go let as much garbage gather between collections.
var ballast []byte

var trim *trimmer // under prefork

// tuneRuntime fits Go to a worker with so many threads. GOMAXPROCS and GOGC in httpd's environment have the last word.
func tuneRuntime(threads int) {
	// A thread keeps its processor after a call, until Go's monitor takes it back. The shim slows
	// that monitor down, so there must be one for each thread, and one for Go's own work.
	// So many processors make a collection dear.
	processors, gcPercent := threads+1, 100
	if threads > 1 {
		ballast = make([]byte, 12<<20)
		runtime.KeepAlive(ballast)
	} else {
		// Prefork has hundreds of heaps. Go collects none below GOGC percent of 4 MB, and each processor holds spans of its own.
		processors, gcPercent = 1, 25
		trim = new(trimmer)
		trim.touch()
	}
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(processors)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
}
