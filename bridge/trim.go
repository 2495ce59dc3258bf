package main

import (
	"math/rand/v2"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

const (
	trimInterval = time.Second
	trimBytes    = 128 << 10 // less garbage than this is not worth a collection
	// The first collection sets up about 1 MB of bookkeeping. Until a worker has allocated this
	// much, it is smaller with its garbage than without.
	youthBytes = 2 << 20
)

// A trimmer gives garbage back to the system once a worker has stopped making it. Go would keep
// a megabyte of it for ever, in each of prefork's workers. A worker without requests is not woken.
type trimmer struct {
	due           atomic.Bool
	grown         sync.Once
	seen, trimmed uint64 // bytes ever allocated, at the last look and the last trim
}

// touch says that there has been work. A nil trimmer does nothing.
func (t *trimmer) touch() {
	if t != nil && !t.due.Load() && t.due.CompareAndSwap(false, true) {
		t.lookLater()
	}
}

// lookLater waits by chance, so that workers do not all collect at once.
func (t *trimmer) lookLater() { time.AfterFunc(trimInterval/2+rand.N(trimInterval), t.look) }

func (t *trimmer) look() {
	before := t.seen
	t.seen = allocated()
	if t.seen >= youthBytes {
		t.grown.Do(collectEarly)
	}
	if t.seen-before >= trimBytes {
		t.lookLater()
		return
	}
	if t.seen >= youthBytes && t.seen-t.trimmed >= trimBytes {
		debug.FreeOSMemory()
		t.trimmed = allocated()
		t.seen = t.trimmed
	}
	t.due.Store(false)
}

// allocated avoids runtime.ReadMemStats, which would set up half of that bookkeeping.
func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
