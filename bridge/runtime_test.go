package main

import (
	"os"
	"os/exec"
	"runtime"
	"runtime/metrics"
	"slices"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// These tests hold Go to what the tuning assumes of its collector.

// inFreshProcess runs the test again in a process with an untouched heap, and reports whether this is that one.
func inFreshProcess(t *testing.T) bool {
	const mark = "SHIBGO_FRESH_PROCESS"
	if os.Getenv(mark) != "" {
		return true
	}
	command := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	command.Env = append(os.Environ(), mark+"=1", "GOGC=", "GOMEMLIMIT=")
	out, err := command.CombinedOutput()
	assert.NoError(t, err, "%s", out)
	return false
}

func metric(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

func collections() uint64 { return metric("/gc/cycles/total:gc-cycles") }

func litter(size int) {
	const piece = 4 << 10
	for range size / piece {
		garbage = make([]byte, piece)
	}
}

func residentPages(t *testing.T, memory []byte) int {
	pages := make([]byte, len(memory)/os.Getpagesize())
	_, _, errno := unix.Syscall(unix.SYS_MINCORE,
		uintptr(unsafe.Pointer(&memory[0])), uintptr(len(memory)), uintptr(unsafe.Pointer(&pages[0])))
	require.Zero(t, errno)
	return len(slices.DeleteFunc(pages, func(state byte) bool { return state&1 == 0 }))
}

func TestAThreadedWorkerCollectsLateAndItsBallastTakesNoMemory(t *testing.T) {
	if !inFreshProcess(t) {
		return
	}
	before := collections()
	collectLate()
	litter(5 << 20)
	assert.Equal(t, before, collections(), "the start sets off no collection")

	runtime.GC()
	isUsual := func() bool { return metric("/gc/gogc:percent") == 100 }
	require.Eventually(t, isUsual, time.Minute, time.Millisecond)
	assert.InDelta(t, 2*ballastSize, metric("/gc/heap/goal:bytes"), 4<<20)

	// The pages at its ends may share a huge page with the rest of the heap.
	const margin = 4 << 20
	middle := ballast[margin : ballastSize-margin]
	middle = middle[-uintptr(unsafe.Pointer(&middle[0]))%uintptr(os.Getpagesize()):]
	assert.Zero(t, residentPages(t, middle[:1<<20]))
}

func TestAPreforkWorkerCollectsEarlyOnlyOnceItHasGrown(t *testing.T) {
	if !inFreshProcess(t) {
		return
	}
	const bookkeeping = "/memory/classes/metadata/other:bytes"
	before := metric(bookkeeping)
	require.Less(t, allocated(), uint64(youthBytes))
	young := trimmer{seen: allocated()}
	young.look()
	assert.Zero(t, collections())
	assert.Less(t, metric(bookkeeping)-before, uint64(64<<10), "a look sets up no bookkeeping")
	assert.GreaterOrEqual(t, metric("/gc/heap/goal:bytes"), uint64(2*youthBytes), "nor will Go, by itself")

	litter(youthBytes)
	grown := trimmer{seen: allocated()}
	grown.look()
	assert.NotZero(t, collections())
	assert.Less(t, metric("/gc/heap/goal:bytes"), uint64(youthBytes))
	assert.Less(t, metric("/memory/classes/heap/free:bytes"), uint64(trimBytes), "the garbage is given back")
}
