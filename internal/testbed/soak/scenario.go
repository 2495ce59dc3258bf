package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"strings"
	"sync"
	"time"

	"mod_shibgo/internal/testbed/testsite"
)

const (
	drivers = 5
	// redisLag is the second within which a logout must hold on all nodes.
	redisLag = time.Second
)

// A scenario is the run on one store, and on one MPM or the proxy.
type scenario struct {
	plan
	mpm, store string
	seed       uint64
	site       *testsite.Site
	random     *rand.Rand

	model   *model
	tally   *tally
	nodes   []*node
	peer    *peer
	rule    rule             // of the access files
	backEnd *httptest.Server // of the proxy
	redis   *replicated      // nil with the embedded store

	ctx  context.Context
	stop context.CancelCauseFunc

	faults int
	stalls int
	memory memory
}

func (s *scenario) String() string { return fmt.Sprintf("%s/%s, seed %d", s.mpm, s.store, s.seed) }

// run returns what went wrong, if anything did.
func (s *scenario) run(ctx context.Context) error {
	s.ctx, s.stop = context.WithCancelCause(ctx)
	defer s.stop(nil)
	err := s.setUp()
	if err == nil {
		err = s.exercise()
	}
	err = errors.Join(s.verdict(), err)
	if f := s.tally.now(); s.verbose && f.unavailable > 0 {
		fmt.Printf("%-25v the slowest 503 took %v: %s\n", s, f.slowest503.Round(time.Millisecond), f.slowestWas)
	}
	return errors.Join(err, s.tearDown(err != nil))
}

func (s *scenario) setUp() (err error) {
	if s.peer, err = startPeer(*s.site.IdP); err != nil {
		return err
	}
	nodes, url := 1, ""
	if s.store == "redis" {
		s.redis = new(replicated)
		if err := s.redis.start(); err != nil {
			return err
		}
		nodes, url, s.model.lag = 2, s.redis.url(), redisLag
	}
	for range nodes {
		node, err := s.startNode(url)
		if err != nil {
			return err
		}
		s.nodes = append(s.nodes, node)
	}
	return nil
}

// tearDown leaves the nodes' folders, with their logs, after a failure.
func (s *scenario) tearDown(failed bool) (err error) {
	for _, node := range s.nodes {
		if failed {
			err = errors.Join(err, node.Stop(), fmt.Errorf("a node's log is in %s", node.dir))
		} else {
			err = errors.Join(err, node.Close())
		}
	}
	if s.backEnd != nil {
		s.backEnd.Close()
	}
	if s.redis != nil {
		err = errors.Join(err, s.redis.close())
	}
	return errors.Join(err, s.peer.kill())
}

func (s *scenario) newDriver(role string) *driver {
	d := &driver{site: s.site, peer: s.peer, tally: s.tally, hasHtaccess: s.mpm != proxy}
	d.random = rand.New(rand.NewPCG(s.random.Uint64(), 0))
	d.name = fmt.Sprintf("%s%08x", role, d.random.Uint32())
	for _, node := range s.nodes {
		d.links = append(d.links, &link{Client: testsite.Client{Port: node.port}})
	}
	return d
}

func (s *scenario) exercise() error {
	ctx, rest := context.WithCancel(s.ctx)
	var crowd sync.WaitGroup
	defer crowd.Wait()
	defer rest()
	if s.redis != nil {
		crowd.Go(func() { s.watchForStalls(ctx) })
	}
	s.tally.enter("leak test")
	if err := s.lookForLeaks(); err != nil {
		return err
	}
	s.tally.enter("calm")
	for range drivers {
		d := s.newDriver("user")
		crowd.Go(func() { s.drive(ctx, d) })
	}
	if err := s.injectFaults(); err != nil {
		return err
	}
	return s.weigh()
}

func (s *scenario) drive(ctx context.Context, d *driver) {
	defer d.hangUp()
	for ctx.Err() == nil {
		if err := d.step(); err != nil {
			s.stop(err)
		}
	}
	if s.ctx.Err() == nil {
		d.rollCall()
	}
}

// injectFaults spreads the rounds of faults over the requests that are to be made.
func (s *scenario) injectFaults() error {
	faults, err := s.schedule()
	if err != nil {
		return err
	}
	if err := s.awaitService(); err != nil {
		return err
	}
	for i, f := range faults {
		s.tally.enter(f.name)
		began := time.Now()
		err := f.inject()
		if s.tally.enter("after " + f.name); err == nil {
			err = s.awaitService()
		}
		if s.verbose {
			fmt.Printf("%-25v %-17s %v\n", s, f.name, time.Since(began).Round(time.Millisecond))
		}
		if err == nil {
			err = s.awaitRequests(s.requests * (i + 1) / len(faults))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		s.faults++
	}
	return nil
}

// await waits for a condition, unless the run is over first.
func (s *scenario) await(what string, condition func(figures) bool) error {
	err := testsite.Await(what, func() bool {
		f := s.tally.now()
		if f.suspect >= maxSuspect {
			s.stop(errors.New("too many replies were wrong to go on"))
		}
		return s.ctx.Err() != nil || condition(f)
	})
	return errors.Join(err, context.Cause(s.ctx))
}

func (s *scenario) awaitRequests(total int) (err error) {
	for done := s.tally.now().requests; done < total && err == nil; done = s.tally.now().requests {
		err = s.await("more requests are made", func(f figures) bool { return f.requests > done })
	}
	return err
}

// awaitService waits until every kind of request has had its usual answer again.
func (s *scenario) awaitService() error {
	before := s.tally.now()
	return s.await("all of the service has resumed", func(f figures) bool {
		common := min(f.pages-before.pages, f.public-before.public)
		rare := min(f.denials-before.denials, f.redirects-before.redirects, f.logins-before.logins,
			f.logouts-before.logouts, f.replays-before.replays, f.shutOut-before.shutOut)
		bySOAP := min(f.resolved-before.resolved, f.queried-before.queried,
			f.notified-before.notified, f.soapLogouts-before.soapLogouts)
		return common >= 50 && rare >= 3 && bySOAP >= 1
	})
}

// watchForStalls notes when the machine is so busy that even a healthy Redis might miss its time-outs.
func (s *scenario) watchForStalls(ctx context.Context) {
	const tick, stall, aftermath = 50 * time.Millisecond, 700 * time.Millisecond, 3 * time.Second
	for last := time.Now(); ctx.Err() == nil; {
		time.Sleep(tick)
		now := time.Now()
		if now.Sub(last) > stall {
			s.model.add(shaky, &span{last, now.Add(aftermath)})
			s.stalls++
		}
		last = now
	}
}

// verdict reports the first few wrong replies, and any crash that was not of our making.
func (s *scenario) verdict() error {
	wrong := s.tally.wrongReplies()
	wrong = wrong[:min(len(wrong), 10)]
	for _, node := range s.nodes {
		for line := range strings.Lines(node.Log()) {
			if strings.Contains(line, "panic") || strings.Contains(line, "fatal error") ||
				strings.Contains(line, "exit signal") && !strings.Contains(line, "(9)") {
				wrong = append(wrong, fmt.Errorf("a process crashed: %s", strings.TrimSpace(line)))
				break
			}
		}
	}
	return errors.Join(wrong...)
}
