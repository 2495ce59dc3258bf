package live

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
)

// ErrNotReady marks a refusal that lasts only until a part of the configuration can be had.
var ErrNotReady = errors.New("a part of the configuration is not ready")

const (
	// retryAfter is how often a worker looks at the board while it cannot rely on the bell.
	retryAfter = time.Second
	// firstFetch is how long after the start requests wait for URLs, instead of being refused.
	firstFetch = 5 * time.Second
)

// Follower gives a worker the edition that the keeper has published. It is safe for concurrent use.
type Follower struct {
	start    *Start
	board    board
	clock    func() time.Time
	patience time.Duration // with the first download

	mutex sync.Mutex // held while the board is read
	seen  atomic.Pointer[view]
}

// A view is an edition with what tells that it is still the newest.
type view struct {
	edition *Edition
	bell    *bell // nil if it cannot be mapped
	rings   uint64
	retry   time.Time // zero if only the bell counts
}

// Follow returns a Follower, which opens nothing until it is asked.
func Follow(start *Start, env Env) *Follower {
	return &Follower{start: start, board: newBoard(env), clock: time.Now, patience: firstFetch}
}

// Current returns the same pointer, without allocation or system call, until something changes.
func (f *Follower) Current() *Edition {
	if v := f.seen.Load(); v.holds(f.clock) {
		return v.edition
	}
	f.mutex.Lock()
	defer f.mutex.Unlock()
	v := f.seen.Load()
	if !v.holds(f.clock) {
		v = f.look(v)
		f.seen.Store(v)
	}
	return v.edition
}

func (v *view) holds(clock func() time.Time) bool {
	if v == nil {
		return false
	}
	if v.bell != nil && v.bell.rings.Load() != v.rings {
		return false
	}
	return v.retry.IsZero() || clock().Before(v.retry)
}

func (f *Follower) look(old *view) *view {
	if old == nil {
		old = &view{edition: f.first()}
		f.awaitFirstFetch()
	}
	v := &view{bell: old.bell}
	if v.bell == nil {
		v.bell, _ = f.board.bell(f.start.Generation) // the keeper reports what is wrong with the folder
	}
	// The bell is read before the changes, so that no ring is missed.
	var newest uint64
	if v.bell != nil {
		v.rings, newest = v.bell.rings.Load(), v.bell.number.Load()
	}
	edition, err := f.read(*old.edition)
	edition.Behind = nil
	if edition.number < newest {
		edition.Behind = behind(err)
	}
	if v.bell == nil || edition.Behind != nil {
		v.retry = f.clock().Add(retryAfter)
	}
	v.edition = &edition
	return v
}

func (f *Follower) first() *Edition {
	e, _ := f.start.withPlugins(f.start.Config, f.start.original)
	if e == nil { // the checker loaded the same files
		return &Edition{Config: f.start.Config}
	}
	return e
}

func (f *Follower) awaitFirstFetch() {
	if !f.start.Unfetched {
		return
	}
	left := time.Until(f.start.Taken.Add(f.patience))
	deadline := time.Now().Add(min(left, f.patience)) // the clock may have been set back
	for time.Now().Before(deadline) {
		c, err := f.published()
		if err == nil && !c.Fetching {
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func (f *Follower) published() (c changes, err error) {
	err = f.board.load(f.start.Generation+changesSuffix, &c)
	return c, err
}

// read returns the published edition, or else old. It never goes back to an earlier one.
func (f *Follower) read(old Edition) (Edition, error) {
	c, err := f.published()
	if err != nil {
		return old, err
	}
	if c.Number < old.number {
		return old, nil
	}
	old.Troubles = c.Troubles
	if c.Number == old.number {
		return old, nil
	}
	e, messages := f.start.reload(config.Restore, f.start.reader(c))
	if e == nil {
		return old, fmt.Errorf("they do not load: %s", firstError(messages))
	}
	e.guard(c.Retired)
	e.number, e.Troubles = c.Number, c.Troubles
	return *e, nil
}

func behind(cause error) error {
	if cause == nil || errors.Is(cause, fs.ErrNotExist) {
		cause = errors.New("the keeper's copy is missing or old")
	}
	return diag.Faultf("see the keeper's lines in this log, and that the state folder's disk has room",
		"%w: files have changed, and this worker cannot get the changes: %v", ErrNotReady, cause)
}

// firstError returns the text of the first message that is an error.
func firstError(messages []diag.Message) string {
	for _, m := range messages {
		if m.Level == diag.Error {
			return m.String()
		}
	}
	return ""
}
