package main

import (
	"sync"
	"time"
)

// A condition is something that a fault does to the site for a while.
type condition int

const (
	dropping   condition = iota // connections may be lost
	shaky                       // the store may fail to answer
	away                        // the store cannot answer
	full                        // the store may have no room
	forgetting                  // what the store acknowledges may be lost
	peerDown                    // calls on the back channel may fail
	conditions
)

// A span is a stretch of time. One that is still open has no end.
type span struct{ from, to time.Time }

// calendar records when each condition held. It is safe for concurrent use.
type calendar struct {
	mu    sync.RWMutex
	spans [conditions][]*span
}

// begin opens a span now, and returns the function that closes it.
func (c *calendar) begin(what condition) (end func()) {
	open := &span{from: time.Now()}
	c.add(what, open)
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		open.to = time.Now()
	}
}

func (c *calendar) add(what condition, s *span) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.spans[what] = append(c.spans[what], s)
}

// touches reports whether the condition held at any time in s.
func (c *calendar) touches(what condition, s span) bool {
	return c.any(what, s.to, s.from)
}

// covers reports whether the condition held throughout s.
func (c *calendar) covers(what condition, s span) bool {
	return c.any(what, s.from, s.to)
}

func (c *calendar) any(what condition, begunBy, lastingTo time.Time) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, s := range c.spans[what] {
		if !s.from.After(begunBy) && (s.to.IsZero() || !s.to.Before(lastingTo)) {
			return true
		}
	}
	return false
}
