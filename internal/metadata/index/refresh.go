package index

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
)

const (
	// localRetry is when a refused file is tried again though it has not changed: time alone can mend it, or room on the disk.
	localRetry = 10 * time.Minute
	// maxEagerRetry caps the back-off while there is no usable copy, and logins are failing.
	maxEagerRetry = time.Minute
)

// A refresher keeps one source's index current.
type refresher struct {
	*provider
	log      diag.Log
	due      time.Time       // of the next download, or the next try of a refused file
	failures int             // in a row
	tried    string          // the stamp of the local files when they were last read
	refused  map[string]bool // the stamps of spare copies that have failed

	refusals, expiry, warnings complaint
}

func newRefresher(p *provider, log diag.Log) *refresher {
	quiet := complaint{log: log}
	timed := *p
	timed.grace = &grace{broken: make(map[string]*breakage)}
	return &refresher{
		provider: &timed, log: log, refusals: quiet, expiry: quiet, warnings: quiet,
		refused: make(map[string]bool),
	}
}

// step does whatever is due, and reports whether it has made a new index.
func (r *refresher) step(ctx context.Context, now time.Time) (renewed bool) {
	old := r.summary()
	if work := r.work(old, now); work != nil {
		renewed = r.attempt(ctx, work, now)
	}
	if renewed {
		old = r.summary()
	}
	if err := old.expiryWarning(now); err == nil {
		r.expiry.say(diag.Warning, nil, now)
	} else if metadata.Expired(old.ValidUntil, now) {
		r.expiry.say(diag.Error, r.about(err), now)
	} else {
		r.expiry.say(diag.Warning, r.about(err), now)
	}
	return renewed
}

// work returns what needs doing, or nil.
func (r *refresher) work(old *indexSummary, now time.Time) func(intake.Reading) error {
	waiting := now.Before(r.due)
	if r.Kind == intake.Remote {
		if waiting && (old != nil || r.failures > 0) {
			return nil
		}
		return r.downloadOrRestore
	}
	if old != nil && (r.Static || r.Kind == intake.Inline) {
		return nil
	}
	paths, stamp, err := r.files()
	unchanged := err == nil && old != nil && old.version.Tag == stamp
	switch {
	case unchanged && r.failures > 0: // readable again, and the same as before
		return func(intake.Reading) error {
			r.grace.settle()
			return intake.ErrNotModified
		}
	case r.isOverdue(old, now):
	case unchanged && (old.problem == "" || now.Sub(old.loaded) < localRetry):
		return nil
	case r.failures > 0 && stamp == r.tried && waiting:
		return nil
	}
	return func(how intake.Reading) error {
		defer r.grace.settle()
		r.tried = stamp
		if err == nil {
			err = r.indexLocal(paths, stamp, how)
		}
		if err != nil {
			return r.withdrawAfterGrace(err, how)
		}
		return nil
	}
}

// isOverdue reports whether time alone has changed what unchanged files are worth.
func (r *refresher) isOverdue(old *indexSummary, now time.Time) bool {
	if metadata.Expired(r.grace.nextEnd(), now) {
		return true
	}
	return r.Kind == intake.Folder && r.failures == 0 && old != nil && metadata.Expired(old.ValidUntil, now)
}

// attempt does the work unless another keeper is at it, and records how it went.
func (r *refresher) attempt(ctx context.Context, work func(intake.Reading) error, now time.Time) (renewed bool) {
	began := time.Now()
	locks, err := r.store.locker()
	if err == nil {
		defer locks.Release()
		if !locks.Try(r.name) {
			return false
		}
		warn := func(err error) { r.warnings.say(diag.Warning, r.about(err), now) }
		err = recovering(func() error { return work(intake.Reading{Ctx: ctx, Now: now, Online: true, Warn: warn}) })
	}
	if ctx.Err() != nil {
		return false
	}
	renewed = err == nil || errors.Is(err, errRestored)
	if errors.Is(err, intake.ErrNotModified) {
		err = nil
	}
	r.record(err, renewed, now.Add(time.Since(began)))
	return renewed
}

func (r *refresher) record(err error, renewed bool, now time.Time) {
	current := r.summary()
	if r.failures++; err == nil {
		r.failures = 0
	}
	if r.Kind == intake.Remote {
		r.due = now.Add(r.delay(current, now))
		r.note(now, r.due, err)
	} else {
		r.due = now.Add(localRetry)
		r.note(now, time.Time{}, err)
	}
	if err != nil {
		err = r.refusal(err)
	} else if current != nil && current.problem != "" {
		err = r.about(errors.New(current.problem))
	}
	r.refusals.say(diag.Error, err, now)
	if renewed && current != nil {
		r.log.Printf(diag.Info, "metadata %s: loaded %d identity providers of %d entities", r, current.idps, current.Entities)
	}
}

// delay returns how long to wait before the next download.
func (r *refresher) delay(current *indexSummary, now time.Time) time.Duration {
	doubled := func(first, limit time.Duration) time.Duration {
		for n := 1; n < r.failures && first < limit; n++ {
			first *= 2
		}
		return min(first, limit)
	}
	if current == nil || metadata.Expired(current.ValidUntil, now) {
		return doubled(tick, min(maxEagerRetry, r.Schedule.Min))
	}
	lapse := current.ValidUntil
	if current.nextLapse.After(now) {
		lapse = metadata.Earliest(lapse, current.nextLapse)
	}
	usual := r.Schedule.After(lapse, current.CacheDuration, now)
	if r.failures > 0 {
		return doubled(r.Schedule.Min, usual)
	}
	return usual
}

var errRestored = errors.New("a newer backing file has been loaded")

// downloadOrRestore falls back on a spare copy that has been put in place since the start.
func (r *refresher) downloadOrRestore(how intake.Reading) error {
	err := r.download(how)
	if err == nil || errors.Is(err, intake.ErrNotModified) {
		return err
	}
	// Any script may run as the keeper's user.
	restored, useless := r.restoreNewest(how, &Owner{UID: os.Geteuid()}, r.refused)
	if useless != nil {
		how.Warn(useless)
	}
	if restored {
		return fmt.Errorf("%w; %w", err, errRestored)
	}
	return err
}

// download fetches a Remote source, and verifies, filters, indexes and backs it up as it arrives.
func (r *refresher) download(how intake.Reading) error {
	ask := intake.Request{URL: r.Location, Accept: intake.MetadataType + ", application/xml;q=0.9, */*;q=0.5", Timeout: intake.MaxDownload, Stall: intake.DefaultStall}
	// A copy that has expired is asked for afresh, in case a cache on the way keeps vouching for it.
	if old := r.summary(); old != nil && !metadata.Expired(old.ValidUntil, how.Now) {
		ask.Have = old.version
	}
	var spare *backup
	if r.BackingFile != "" {
		var err error
		if spare, err = r.newBackup(); err != nil {
			how.Warn(err)
		} else {
			defer spare.draft.discard()
		}
	}
	if spare != nil && spare.missing {
		ask.Have = intake.Version{}
	}
	body, err := r.Get(how.Ctx, ask)
	if err != nil {
		return err
	}
	defer body.Close()
	if spare == nil {
		return r.indexDocument(body, how, body.Version, how.Now)
	}
	if err := r.indexDocument(io.TeeReader(body, spare), how, body.Version, how.Now); err != nil {
		return err
	}
	if err := spare.publish(how.Now); err != nil {
		how.Warn(err)
	}
	return nil
}
