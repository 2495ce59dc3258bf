// Command bridge is libshibgo.so: the functions that the C shim calls. It translates
// and holds no policy. Each of them recovers from a panic, and then refuses.
package main

/*
#include "bridge.h"

static inline void call_log(shibgo_log_fn log, int level, const char *line) { log(level, line); }
static inline void call_audit(shibgo_audit_fn audit, const char *line, size_t size) { audit(line, size); }
*/
import "C"

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"
	"sync"
	"unsafe"

	"mod_shibgo/internal/audit"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/httpd"
	"mod_shibgo/internal/sp/exchange"
)

// worker is set once, before the process takes its first request.
var worker *httpd.Worker

// A call is the room for one request's translation, so that a call allocates nothing.
type call struct {
	request  httpd.Request
	headers  headers
	words    []string
	decision httpd.Decision
}

var calls = sync.Pool{New: func() any { return new(call) }}

func main() {}

//export shibgo_go_abi
func shibgo_go_abi() C.int { return C.SHIBGO_ABI }

//export shibgo_go_check
func shibgo_go_check(mode C.shibgo_check_mode, given *C.shibgo_fact, count C.size_t, out *C.shibgo_records) (sound C.int) {
	defer logPanic(out, nil)
	var facts []httpd.Fact
	for _, fact := range unsafe.Slice(given, count) {
		facts = append(facts, httpd.Fact{
			Name:   borrow(fact.name),
			Source: borrow(fact.source),
			Args:   appendArgs(nil, &fact),
			Server: httpd.HostID(fact.server),
		})
	}
	report := httpd.Check(httpd.Mode(mode), facts)
	w := newWriter(out)
	for _, m := range report.Messages {
		w.log(m.Level, m.String())
	}
	for _, segment := range report.Gate {
		w.add(C.SHIBGO_GATE, "", segment)
	}
	w.add(C.SHIBGO_SNAPSHOT, "", string(report.Snapshot))
	w.finish(out)
	return boolean(!report.Failed)
}

//export shibgo_go_start
func shibgo_go_start(snapshot C.shibgo_str, threads, http2Threads, processes C.int,
	toHttpd C.shibgo_log_fn, toAudit C.shibgo_audit_fn) (started C.int) {
	log := logger(toHttpd)
	defer logPanic(nil, log)
	tuneRuntime(int(threads + http2Threads))
	var err error
	worker, err = httpd.Start(lasting(snapshot), int(max(threads, 1)), int(processes), log, auditor(toAudit))
	if err != nil {
		log(diag.Error, diag.Describe(err))
	}
	return boolean(err == nil)
}

//export shibgo_go_keep
func shibgo_go_keep(snapshot C.shibgo_str, toHttpd C.shibgo_log_fn, toAudit C.shibgo_audit_fn) {
	log := logger(toHttpd)
	defer logPanic(nil, log)
	err := httpd.Keep(context.Background(), lasting(snapshot), log, auditor(toAudit))
	log(diag.Error, diag.Describe(err))
}

//export shibgo_go_decide
func shibgo_go_decide(request *C.shibgo_request, out *C.shibgo_decision) {
	defer logPanic(&out.records, nil)
	trim.touch()
	c := begin(request)
	worker.Decide(httpd.HostID(request.server), &c.request, &c.decision)
	writeDecision(&c.decision, out)
	c.end()
}

//export shibgo_go_authorize
func shibgo_go_authorize(request *C.shibgo_request, rule *C.shibgo_fact, out *C.shibgo_records) C.shibgo_authorization {
	defer logPanic(out, nil)
	c := begin(request)
	c.words = appendArgs(c.words, rule)
	result := worker.Authorize(httpd.HostID(request.server), &c.request, c.words, borrow(rule.source), &c.decision)
	w := newWriter(out)
	w.logs(&c.decision)
	w.finish(out)
	c.end()
	return C.shibgo_authorization(result)
}

//export shibgo_go_denied
func shibgo_go_denied(request *C.shibgo_request, status C.int, rules *C.shibgo_fact, count C.size_t,
	out *C.shibgo_decision) {
	defer logPanic(&out.records, nil)
	c := begin(request)
	var judged []httpd.RequireLine
	for _, rule := range unsafe.Slice(rules, count) {
		judged = append(judged, httpd.RequireLine{Words: appendArgs(nil, &rule), Source: borrow(rule.source)})
	}
	worker.Denied(httpd.HostID(request.server), &c.request, int(status), judged, &c.decision)
	writeDecision(&c.decision, out)
	c.end()
}

// lasting views memory that httpd keeps for as long as this process lives.
func lasting(s C.shibgo_str) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(s.p)), s.n) }

func begin(request *C.shibgo_request) *call {
	c := calls.Get().(*call)
	c.read(request)
	injectFault(&c.request)
	return c
}

// end forgets every pointer into httpd's memory before the room is used again.
func (c *call) end() {
	clear(c.request.Settings)
	clear(c.words)
	c.request = httpd.Request{Request: exchange.Request{Settings: c.request.Settings[:0]}}
	c.headers = nil
	c.words = c.words[:0]
	c.decision.Reset()
	calls.Put(c)
}

// logPanic reports a panic in place of any records, or to log. The results stay zero, which refuses.
func logPanic(out *C.shibgo_records, log diag.Log) {
	fault := recover()
	if fault == nil {
		return
	}
	line := fmt.Sprintf("refused after a fault in the module (process %d): %v; %s", os.Getpid(), fault, debug.Stack())
	if out == nil {
		log(diag.Error, line)
		return
	}
	w := newWriter(out)
	w.log(diag.Error, line)
	w.finish(out)
}

func logger(toHttpd C.shibgo_log_fn) diag.Log {
	return func(level diag.Level, line string) {
		terminated := append([]byte(diag.OneLine(line)), 0)
		C.call_log(toHttpd, C.int(httpdLevel(level)[0]-'0'), (*C.char)(unsafe.Pointer(&terminated[0])))
	}
}

func auditor(toHttpd C.shibgo_audit_fn) audit.Log {
	if toHttpd == nil {
		return nil
	}
	return func(line []byte) { C.call_audit(toHttpd, (*C.char)(unsafe.Pointer(&line[0])), C.size_t(len(line))) }
}

func boolean(b bool) C.int {
	if b {
		return 1
	}
	return 0
}
