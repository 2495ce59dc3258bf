package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testsite"
)

// A fault is made and mended by inject, which fails unless it has seen the fault take effect.
type fault struct {
	name   string
	inject func() error
}

// schedule lists the faults of all rounds, in seeded order unless the command line gives one.
func (s *scenario) schedule() (faults []fault, err error) {
	for _, name := range s.only {
		known := s.repertoire(0)
		at := slices.IndexFunc(known, func(f fault) bool { return f.name == name })
		if at < 0 {
			return nil, fmt.Errorf("this scenario has no fault %q", name)
		}
		faults = append(faults, known[at])
	}
	for round := 0; round < s.rounds && s.only == nil; round++ {
		batch := s.repertoire(round)
		s.random.Shuffle(len(batch), func(i, j int) { batch[i], batch[j] = batch[j], batch[i] })
		faults = append(faults, batch...)
	}
	return faults, nil
}

// repertoire lists the faults of a round. Redis has one replica, so it fails over in the first only.
func (s *scenario) repertoire(round int) []fault {
	faults := []fault{
		{"flood", s.flood}, {"faulty reload", s.reloadFaulty}, {"change rule", s.changeRule}, {"break rule", s.breakRule},
		{"hang peer", s.hangPeer}, {"kill peer", s.killPeer},
	}
	if s.mpm == proxy {
		faults = append(faults, fault{"reloads", s.reloadOften}, fault{"restart", s.restart}, fault{"kill shibgo", s.killNode})
	} else {
		faults = append(faults, fault{"graceful restart", s.restartGracefully}, fault{"kill workers", s.killWorkers},
			fault{"kill keeper", s.killKeeper}, fault{"kill httpd", s.killNode})
	}
	if s.redis == nil {
		return append(faults, fault{"fill store", s.fillStore})
	}
	if round == 0 {
		faults = append(faults, fault{"fail over", s.failOver})
	}
	return append(faults, fault{"cut Redis", s.cutRedis}, fault{"kill Redis", s.killRedis},
		fault{"freeze Redis", s.freezeRedis}, fault{"fill Redis", s.fillRedis})
}

func (s *scenario) anyNode() *node { return s.nodes[s.random.IntN(len(s.nodes))] }

func (s *scenario) awaitExit(node *testhttpd.Server, pids []int) error {
	return s.await("the old processes have gone", func(figures) bool {
		return !slices.ContainsFunc(testsite.Family(node), func(pid int) bool { return slices.Contains(pids, pid) })
	})
}

func (s *scenario) restartGracefully() error { return s.reload(s.anyNode(), true) }

func (s *scenario) replaceWorkers(node *testhttpd.Server) error {
	defer s.model.begin(dropping)() // httpd closes idle connections
	old := node.PIDs().Workers
	if err := node.Graceful(); err != nil {
		return err
	}
	return s.awaitExit(node, old)
}

// killWorkers kills half of a node's workers, and does so again until it has hit a user's connection.
func (s *scenario) killWorkers() error {
	defer s.model.begin(dropping)()
	node, before := s.anyNode().httpd, s.tally.now()
	for range 20 {
		var victims []int
		if err := s.await("the node has workers", func(figures) bool { victims = node.PIDs().Workers; return len(victims) > 0 }); err != nil {
			return err
		}
		s.random.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
		victims = victims[:(len(victims)+1)/2]
		for _, pid := range victims {
			_ = syscall.Kill(pid, syscall.SIGKILL) // it may have just exited
		}
		if err := errors.Join(s.awaitExit(node, victims), s.awaitService()); err != nil || s.tally.now().dropped > before.dropped {
			return err
		}
	}
	return errors.New("no user lost a connection")
}

func (s *scenario) killKeeper() error {
	node, old, current := s.anyNode().httpd, 0, 0
	replaced := func(figures) bool { current = node.PIDs().Keeper; return current != 0 && current != old }
	if err := s.await("the keeper runs", replaced); err != nil {
		return err
	}
	old = current
	if err := syscall.Kill(old, syscall.SIGKILL); err != nil {
		return err
	}
	return s.await("a new keeper runs", replaced)
}

// killNode kills all of a node's processes at once, and starts it again.
func (s *scenario) killNode() error { return s.interrupt(server.Kill) }

func (s *scenario) interrupt(end func(server) error) error {
	defer s.model.begin(dropping)()
	node, before := s.anyNode(), s.tally.now()
	return errors.Join(end(node), s.await("users miss the node", func(f figures) bool { return f.dropped > before.dropped }), node.Start())
}

// flood begins logins that nobody finishes, with addresses long enough to use up the room for them.
func (s *scenario) flood() error {
	const flooders = 3
	before := s.tally.now()
	var flooding sync.WaitGroup
	for range flooders {
		d := s.newDriver("flood")
		flooding.Go(func() {
			defer d.hangUp()
			for sent := 0; sent < s.floodSize/flooders && s.ctx.Err() == nil; sent++ {
				d.ask(new(session), securePage, testsite.Request{Target: testsite.Secure + "?" + strings.Repeat("x", d.random.IntN(2000))})
			}
		})
	}
	flooding.Wait()
	if got := s.tally.now().redirects - before.redirects; got < s.floodSize/2 && s.ctx.Err() == nil {
		return fmt.Errorf("the flood began only %d logins of %d", got, s.floodSize)
	}
	return context.Cause(s.ctx)
}

// storeSize leaves room for the users' sessions, and for remembering all their responses, logouts and ended sessions.
func (s *scenario) storeSize() int { return 4<<20 + 100*s.requests }

// fillStore adds ever smaller sessions until the users' logins are refused too, and then ends them.
func (s *scenario) fillStore() error {
	defer s.model.begin(full)()
	d, before := s.newDriver("filler"), s.tally.now()
	defer d.hangUp()
	var fillers []*session
	added := 0
	for ballast := 64 << 10; s.tally.now().unavailable < before.unavailable+100 && s.ctx.Err() == nil; {
		filler, err := d.newSession(len(fillers), byPost, ballast)
		switch {
		case err != nil:
			return err
		case filler == nil:
			ballast /= 2
		default:
			fillers, added = append(fillers, filler), added+ballast+100
		}
		if added > 2*s.storeSize() {
			return fmt.Errorf("a store of %d bytes has taken %d", s.storeSize(), added)
		}
	}
	for _, filler := range fillers {
		if err := d.end(filler); err != nil {
			return err
		}
	}
	return s.awaitCalm()
}
