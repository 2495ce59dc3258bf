package session

import "time"

const (
	defaultLifetime = 8 * time.Hour
	// Activity is recorded this many times within a timeout, so an idle session ends early by at
	// most that fraction of it, and never late.
	recordsPerTimeout = 16
	maxRecordInterval = time.Minute
)

// Limits are an application's rules for when a session ends.
type Limits struct {
	// Lifetime is the longest that a session lasts, however active. Zero means eight hours.
	Lifetime time.Duration
	// Timeout is the longest that a session may be idle. Zero means no limit.
	Timeout time.Duration
}

// Expires returns the end of a session made at created. notOnOrAfter is the identity provider's own
// limit, which can only shorten it; the zero time means none.
func (l Limits) Expires(created, notOnOrAfter time.Time) time.Time {
	if l.Lifetime <= 0 {
		l.Lifetime = defaultLifetime
	}
	end := created.Add(l.Lifetime)
	if !notOnOrAfter.IsZero() && notOnOrAfter.Before(end) {
		return notOnOrAfter
	}
	return end
}

// Ends returns when a session that was last used at active ends if it is not used again.
func (l Limits) Ends(active, expires time.Time) time.Time {
	if idle := active.Add(l.Timeout); l.Timeout > 0 && idle.Before(expires) {
		return idle
	}
	return expires
}

// RecordInterval returns how often a busy session's activity has to be written to the Store.
func (l Limits) RecordInterval() time.Duration {
	if l.Timeout <= 0 {
		return maxRecordInterval
	}
	return min(l.Timeout/recordsPerTimeout, maxRecordInterval)
}
