package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testsite"
)

// loneWorker leaves one worker, so that only its successor can take a request once it is killed.
const loneWorker = `ServerLimit 1
StartServers 1
<IfModule mpm_prefork_module>
MinSpareServers 1
MaxRequestWorkers 1
</IfModule>
<IfModule !mpm_prefork_module>
MinSpareThreads 1
MaxRequestWorkers 32
</IfModule>
`

// newWorker measures a worker from its fork to the end of its first reply, a page with a session.
func (r *rig) newWorker() ([]trial, error) {
	var cookie string // bare httpd gets the module's, so that both read as many bytes
	return r.sideBySide(loneWorker, func(name string, server *testhttpd.Server) (turn, error) {
		if name != bare {
			cookies, _, err := r.logIn(ofHTTPD(server), 1, false)
			if err != nil {
				return nil, err
			}
			cookie = cookies[0]
		}
		request := testsite.Request{Target: testsite.Secure, Cookie: cookie}
		return func() ([]figure, error) { return replaceWorker(server, request) }, nil
	}, module, r.rival(bare))
}

func replaceWorker(server *testhttpd.Server, request testsite.Request) ([]figure, error) {
	pids := server.PIDs()
	if len(pids.Workers) != 1 {
		return nil, errors.New("the server does not have exactly one worker")
	}
	if err := syscall.Kill(pids.Workers[0], syscall.SIGKILL); err != nil {
		return nil, err
	}
	worker, err := awaitFork(pids.Parent, append(pids.Workers, pids.Keeper))
	if err != nil {
		return nil, err
	}
	client, forked := &testsite.Client{Port: server.Port}, time.Now()
	defer client.Close()
	if _, err := expect(client, request, http.StatusOK); err != nil {
		return nil, err
	}
	took := time.Since(forked)
	spent, err := cpuTime([]int{worker})
	return []figure{{"first_reply_ms", took.Seconds() * 1000}, {"cpu_ms", spent.Seconds() * 1000}}, err
}

// awaitFork returns the parent's first child that is not known, within a fraction of a millisecond
// of its birth. httpd takes up to a second to decide on the fork, which is not the worker's doing.
func awaitFork(parent int, known []int) (int, error) {
	list := fmt.Sprintf("/proc/%d/task/%[1]d/children", parent)
	for deadline := time.Now().Add(testsite.Patience); time.Now().Before(deadline); {
		children, err := os.ReadFile(list)
		if err != nil {
			return 0, err
		}
		for child := range strings.FieldsSeq(string(children)) {
			if pid, err := strconv.Atoi(child); err == nil && !slices.Contains(known, pid) {
				return pid, nil
			}
		}
		_ = syscall.Nanosleep(&syscall.Timespec{Nsec: 50_000}, nil) // time.Sleep would take a millisecond
	}
	return 0, errors.New("httpd has not replaced its worker")
}
