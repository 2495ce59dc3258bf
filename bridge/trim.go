package main

import (
	"math/rand/v2"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

const (
	trimInterval = time.Second
	trimBytes    = 128 << 10 // less garbage than this is not worth a collection
)

// A trimmer gives garbage back to the system once a worker has stopped making it. Go would keep
// a megabyte of it for ever, in each of prefork's workers. A worker without requests is not woken.
type trimmer struct {
	due           atomic.Bool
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
	if t.seen = allocated(); t.seen-before >= trimBytes {
		t.lookLater()
		return
	}
	if t.seen-t.trimmed >= trimBytes {
		debug.FreeOSMemory()
		t.trimmed = allocated()
		t.seen = t.trimmed
	}
	t.due.Store(false)
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
