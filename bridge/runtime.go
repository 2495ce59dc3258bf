package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

const (
	ballastSize = 12 << 20
	// firstPercent puts the first collection at 28 MB, since Go scales its floor of 4 MB by it.
	firstPercent = 700
)

// ballast is never touched, so it takes no memory. It makes Go let as much garbage gather between collections.
var ballast []byte

var trim *trimmer // under prefork

// tuneRuntime fits Go to a worker in which so many threads run requests. GOMAXPROCS and GOGC in
// httpd's environment have the last word.
func tuneRuntime(threads int) {
	if threads <= 1 { // prefork has hundreds of heaps, and each processor holds spans of its own
		setProcessors(1)
		trim = new(trimmer)
		trim.touch()
		return
	}
	// A thread keeps its processor after a call, until Go's monitor takes it back. The shim slows
	// that monitor down, so there must be one for each thread, and one for Go's own work.
	setProcessors(threads + 1)
	collectLate()
}

// collectLate is for many processors, which make a collection dear.
func collectLate() {
	if os.Getenv("GOGC") != "" {
		return
	}
	// Go counts the ballast only once a collection has found it. Until then it must not start one,
	// which the first request would wait for.
	usual := debug.SetGCPercent(firstPercent)
	ballast = make([]byte, ballastSize)
	runtime.AddCleanup(new(*byte), func(percent int) { debug.SetGCPercent(percent) }, usual)
}

func setProcessors(count int) {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(count)
	}
}

// collectEarly lowers the size below which Go collects no heap, from 4 MB to 1 MB.
func collectEarly() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
}
