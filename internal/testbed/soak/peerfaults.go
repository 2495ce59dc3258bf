package main

import (
	"context"
	"errors"
	"sync"
)

// callers are more than the quarter of prefork's workers that may wait for one peer.
const callers = 12

// killPeer ends the peer while the site has connections to it.
func (s *scenario) killPeer() error {
	defer s.model.begin(peerDown)()
	before := s.tally.now()
	return errors.Join(s.peer.kill(), s.awaitPeerMissed(before), s.peer.start())
}

func (s *scenario) awaitPeerMissed(before figures) error {
	return s.await("artifacts, queries and notifications fail", func(f figures) bool {
		return f.unresolved > before.unresolved && f.unqueried > before.unqueried && f.partial > before.partial
	})
}

// hangPeer has the peer hold all calls until the site has given up on some, and then die.
func (s *scenario) hangPeer() error {
	reader := s.newDriver("reader")
	defer reader.hangUp()
	own, err := reader.newSession(0, byPost, 0)
	if own == nil {
		return errors.Join(err, errors.New("the reader could not log in"))
	}
	defer s.model.begin(peerDown)()
	before, held := s.tally.now(), s.surveyCalls()
	s.peer.hanging.Store(true)

	ctx, rest := context.WithCancel(s.ctx)
	var crowd sync.WaitGroup
	for i := range callers {
		d := s.newDriver("caller")
		crowd.Go(func() { s.keepCalling(ctx, d, []way{byArtifact, byQuery}[i%2]) })
	}
	err = s.readWhileHanging(reader, own, before)
	rest()
	err = errors.Join(err, s.peer.kill(), s.awaitPeerMissed(before))
	crowd.Wait()
	return errors.Join(err, s.peer.start(), s.awaitFilesClosed(held))
}

func (s *scenario) awaitFilesClosed(held map[int]usage) error {
	var gained error
	err := s.await("the calls have left no open files", func(figures) bool {
		gained = compareFiles(held, s.surveyCalls())
		return gained == nil
	})
	return errors.Join(err, gained)
}

func (s *scenario) keepCalling(ctx context.Context, d *driver, how way) {
	defer d.hangUp()
	d.pinned, d.links = true, d.links[:1]
	for ctx.Err() == nil {
		made, err := d.newSession(0, how, 0)
		if err != nil {
			s.stop(err)
		}
		if made != nil {
			d.visit(made)
		}
	}
}

// readWhileHanging shows that a user with a session is served, while the others wait for the peer.
// It goes on until a call of each kind has timed out, though in a short run not a notification's.
func (s *scenario) readWhileHanging(reader *driver, own *session, before figures) error {
	held, pages := s.peer.held.Load(), 0
	return s.await("calls to the hanging peer time out", func(f figures) bool {
		if s.peer.held.Load() > held {
			reader.visit(own)
			pages++
		}
		return pages >= 50 && f.timedOut[byArtifact] > before.timedOut[byArtifact] &&
			f.timedOut[byQuery] > before.timedOut[byQuery] && (s.short || f.partial > before.partial)
	})
}
