package intake

import (
	"fmt"
	"runtime/debug"

	"mod_shibgo/internal/xmldoc"
)

// A batch is full with this much memory, or with this many members.
const (
	batchBytes   = 256 << 10
	batchMembers = 256
)

// A queue lets a second processor sift one batch of members while the next is read. They are sifted
// in order, and none after an error. A small document starts no goroutine.
type queue struct {
	sift             func(*member) error
	filling, sifting *batch
	running          chan error // while a goroutine has the batch sifting
	err              error
}

type batch struct {
	trees   xmldoc.Builder
	members []member
	bytes   int
}

func newQueue(sift func(*member) error) *queue {
	return &queue{sift: sift, filling: new(batch), sifting: new(batch)}
}

// add takes a member whose tree is from the batch filling. It may return the error of an earlier one.
func (q *queue) add(m member, bytes int) error {
	b := q.filling
	b.members = append(b.members, m)
	b.bytes += bytes
	if b.bytes < batchBytes && len(b.members) < batchMembers {
		return nil
	}
	q.wait()
	if q.err != nil {
		return q.err
	}
	q.filling, q.sifting = q.sifting, b
	done := make(chan error, 1)
	q.running = done
	go func() { done <- q.empty(b) }()
	return nil
}

// drain sifts all that has been added, and returns the first error.
func (q *queue) drain() error {
	q.wait()
	if q.err == nil {
		q.err = q.empty(q.filling)
	}
	return q.err
}

// wait returns once nothing is being sifted.
func (q *queue) wait() {
	if q.running != nil {
		q.err = <-q.running
		q.running = nil
	}
}

// empty turns a panic into an error, since on a goroutine of its own that would end the process.
func (q *queue) empty(b *batch) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v\n%s", cause, debug.Stack())
		}
	}()
	for i := range b.members {
		if err := q.sift(&b.members[i]); err != nil {
			return err
		}
	}
	b.members = b.members[:0]
	b.bytes = 0
	b.trees.Recycle()
	return nil
}
