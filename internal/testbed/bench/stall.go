package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testsite"
)

const (
	// settled is how long the new workers must have served before a reload counts as over.
	settled = time.Second
	// pause lies between two requests, and between two looks, so that the CPUs are left to the server.
	pause = 2 * time.Millisecond
)

// A period is a stretch of time.
type period struct{ from, to time.Time }

// without returns the milliseconds of p that lie outside another period.
func (p period) without(other period) float64 {
	from := max(other.from.Sub(p.from), 0)
	to := min(other.to.Sub(p.from), p.to.Sub(p.from))
	return (p.to.Sub(p.from) - max(to-from, 0)).Seconds() * 1000
}

// stalls reloads, and returns a visitor's longest wait. If httpd is ready before an old worker has
// ended, it sleeps for a second, whatever its modules do. own_stall_ms leaves that sleep out.
func stalls(server *testhttpd.Server, request testsite.Request) ([]figure, error) {
	old := server.PIDs()
	watch := watchReload(server, old.Parent)
	var longest period
	err := syscall.Kill(old.Parent, syscall.SIGUSR1)
	if err == nil {
		longest, err = longestWait(server, request, old.Workers)
	}
	idle := watch()
	return []figure{{"stall_ms", longest.without(period{})}, {"own_stall_ms", longest.without(idle)}}, err
}

// watchReload returns a function that ends the watch. That returns the period from httpd's being
// ready to the birth of its first new worker.
func watchReload(server *testhttpd.Server, parent int) func() period {
	generations := func() int { return strings.Count(server.Log(), "resuming normal operations") }
	before := generations()
	var ready time.Time
	born := make(map[string]time.Time)
	look := func() {
		if ready.IsZero() && generations() > before {
			ready = time.Now()
		}
		children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", parent)) // if it is gone, requests fail
		for child := range strings.FieldsSeq(string(children)) {
			if born[child].IsZero() {
				born[child] = time.Now()
			}
		}
	}
	done := make(chan struct{})
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(pause):
				look()
			}
		}
	})
	return func() period {
		close(done)
		watcher.Wait()
		first := time.Now()
		for _, worker := range server.PIDs().Workers {
			if birth, seen := born[strconv.Itoa(worker)]; seen && birth.Before(first) {
				first = birth
			}
		}
		return period{ready, first}
	}
}

// longestWait asks for a page again and again, each time on a new connection, until a reload is over.
func longestWait(server *testhttpd.Server, request testsite.Request, oldWorkers []int) (longest period, err error) {
	client := &testsite.Client{Port: server.Port}
	for began, lastOld := time.Now(), time.Now(); time.Since(lastOld) < settled; time.Sleep(pause) {
		if slices.ContainsFunc(oldWorkers, isAlive) {
			lastOld = time.Now()
		}
		asked := time.Now()
		_, err := expect(client, request, http.StatusOK)
		client.Close()
		if err != nil {
			return period{}, err
		}
		if time.Since(asked) > longest.to.Sub(longest.from) {
			longest = period{asked, time.Now()}
		}
		if time.Since(began) > testsite.Patience {
			return period{}, errors.New("the old workers have not ended")
		}
	}
	return longest, nil
}

func isAlive(pid int) bool { return syscall.Kill(pid, 0) == nil }
