package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testprocess"
	"mod_shibgo/internal/testbed/testsite"
)

// awayPath is where bare httpd redirects by itself, as the measure of a redirect to the IdP.
const awayPath = "/away"

// rig holds the servers of one job.
type rig struct {
	options
	ctx  context.Context
	site testsite.Site

	servers   []io.Closer
	processes []*testprocess.Process // that belong to no server
	store     *testsite.Redis
}

// storeURL is "" for the embedded store.
func (r *rig) storeURL() (url string, err error) {
	if !r.redis {
		return "", nil
	}
	if r.store == nil {
		if r.store, err = testsite.StartRedis(""); err != nil {
			return "", err
		}
	}
	return r.store.URL(), nil
}

// layOut returns a server that is not yet started, with more configuration.
func (r *rig) layOut(name, config string) (server *testhttpd.Server, err error) {
	layout := testsite.Bare(r.mpm)
	if name != bare {
		store, err := r.storeURL()
		if err != nil {
			return nil, err
		}
		layout = r.site.Node(r.buildOf(name), r.mpm, store)
	}
	layout.Config += "Redirect " + awayPath + " " + r.site.IdP.URL + "/sso\n" + config
	if server, err = testhttpd.New(layout); err == nil {
		r.servers = append(r.servers, server)
	}
	return server, err
}

// sideBySide starts each named server, and returns the trial that prepare makes for it.
func (r *rig) sideBySide(config string, prepare func(name string, server *testhttpd.Server) (turn, error), names ...string) (trials []trial, err error) {
	for _, name := range names {
		server, err := r.layOut(name, config)
		if err == nil {
			err = server.Start()
		}
		if err != nil {
			return nil, err
		}
		run, err := prepare(name, server)
		if err != nil {
			return nil, err
		}
		trials = append(trials, trial{name, run})
	}
	return trials, nil
}

func (r *rig) close() (err error) {
	for _, process := range r.processes {
		_ = process.Kill() // it may have exited
		<-process.Exited()
	}
	for _, server := range r.servers {
		err = errors.Join(err, server.Close())
	}
	if r.store != nil {
		err = errors.Join(err, r.store.Close())
	}
	return err
}

// cpuTime reads the processes' own clocks, which unlike /proc are finer than a tick.
func cpuTime(pids []int) (total time.Duration, err error) {
	for _, pid := range pids {
		var spent unix.Timespec
		if err := unix.ClockGettime(int32(^pid<<3|2), &spent); err != nil { // as clock_getcpuclockid does
			return 0, fmt.Errorf("reading the clock of process %d: %w", pid, err)
		}
		total += time.Duration(spent.Nano())
	}
	return total, nil
}

// spend returns the CPU time, in microseconds, that a server takes during some work.
func spend(server subject, work func() error) (float64, error) {
	family := slices.Clone(server.family())
	before, err := cpuTime(family)
	if err == nil {
		err = work()
	}
	if err != nil {
		return 0, err
	}
	// A process that began meanwhile counts in full. One that ended is an error, as its time is lost.
	family = append(family, server.family()...)
	slices.Sort(family)
	after, err := cpuTime(slices.Compact(family))
	return float64(after-before) / float64(time.Microsecond), err
}

// megabytes returns the sum and the largest of a size over some processes.
func megabytes(pids []int, file, field string) (sum, largest float64, err error) {
	for _, pid := range pids {
		size, err := testsite.Megabytes(pid, file, field)
		if err != nil {
			return 0, 0, err
		}
		sum, largest = sum+size, max(largest, size)
	}
	return sum, largest, nil
}

// memory gives the proportional set size, which shares each page out among those who map it.
func memory(server *testhttpd.Server) ([]figure, error) {
	workers := server.PIDs().Workers
	all, _, err := megabytes(testsite.Family(server), "smaps_rollup", "Pss")
	ofWorkers, _, workersErr := megabytes(workers, "smaps_rollup", "Pss")
	return []figure{{"pss_mb", all}, {"worker_pss_mb", ofWorkers / float64(len(workers))}}, errors.Join(err, workersErr)
}

// expect makes a request whose reply must have a status.
func expect(client *testsite.Client, request testsite.Request, status int) (testsite.Reply, error) {
	reply, err := client.Do(request)
	if err == nil && reply.Status != status {
		err = fmt.Errorf("%s got %d, not %d", request.Target, reply.Status, status)
	}
	return reply, err
}
