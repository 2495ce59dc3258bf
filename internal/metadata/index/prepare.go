package index

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/seal"
)

// Prepare makes local metadata ready for the first request. It uses no network, and reuses each index whose source
// has not changed. A faulty source gives a warning and leaves the others working; only an unusable Env.Dir gives an error.
func Prepare(sources []*intake.Source, env Env) []diag.Message {
	if len(sources) == 0 {
		return nil
	}
	store := newStore(env)
	if err := store.create(); err != nil {
		return []diag.Message{message(diag.Error, diag.Pos{}, store.unwritable(err))}
	}
	var messages []diag.Message
	now, providers := time.Now(), store.providers(sources)
	for _, p := range distinct(providers) {
		warn := func(err error) { messages = append(messages, message(diag.Warning, p.Pos, err)) }
		how := intake.Reading{Ctx: context.Background(), Now: now, Warn: func(err error) { warn(p.about(err)) }}
		if err := p.prepare(how); err != nil {
			warn(p.refusal(err))
		}
		if err := p.summary().expiryWarning(now); err != nil {
			warn(p.about(err))
		}
	}
	for _, list := range applications(providers) {
		// No lock: root should neither make the lock file nor be held up by whoever can take one.
		if list.hasCurrentDirectory(now) {
			continue
		}
		if err := list.writeDirectory(now); err != nil {
			messages = append(messages, message(diag.Warning, list[0].Pos, err))
		}
	}
	return messages
}

func message(level diag.Level, pos diag.Pos, err error) diag.Message {
	return diag.Message{Level: level, Pos: pos, Text: err.Error(), Fix: diag.FixOf(err)}
}

func (p *provider) prepare(how intake.Reading) error {
	switch p.Kind {
	case intake.Query:
		return nil
	case intake.LocalQuery:
		if _, err := os.Stat(p.Location); err != nil {
			return unreadable(err)
		}
		return nil
	case intake.Remote:
		return p.prepareRemote(how)
	}
	reused, err := p.prepareLocal(how)
	if last := p.lastAttempt(); reused && !last.at.IsZero() && last.failure == "" {
		return nil // nothing was read, and at a reload requests wait for each file that is written
	}
	if err != nil {
		// A start trusts only what the files say now: that is how an operator withdraws trust.
		err = errors.Join(err, p.removeIndex())
	}
	p.note(how.Now, time.Time{}, err)
	return err
}

func (p *provider) prepareRemote(how intake.Reading) error {
	p.store.reseal(p.receiptName(), new(receipt))
	_, useless := p.restoreNewest(how, p.store.owner, nil)
	return errors.Join(useless, p.resealIndex(how))
}

func (p *provider) prepareLocal(how intake.Reading) (reused bool, err error) {
	paths, stamp, err := p.files()
	if err != nil {
		return false, err
	}
	if p.isIndexOf(stamp, how.Now) {
		return true, nil
	}
	if err := p.indexLocal(paths, stamp, how); err != nil {
		return false, err
	}
	if summary := p.summary(); summary != nil && summary.problem != "" {
		how.Warn(errors.New(summary.problem))
	}
	return false, nil
}

// isIndexOf reports whether reading the files with this stamp would give the index that there is.
func (p *provider) isIndexOf(stamp string, now time.Time) bool {
	old := p.summary()
	if old == nil || old.version.Tag != stamp || old.problem != "" {
		return false
	}
	if p.Kind == intake.Folder && metadata.Expired(old.ValidUntil, now) {
		return false
	}
	return !p.store.isStale(p.indexInUse())
}

// about names the source before an error.
func (p *provider) about(err error) error { return fmt.Errorf("metadata %s: %w", p, err) }

// refusal says that a copy was not taken, and what follows from that.
func (p *provider) refusal(err error) error {
	if last := p.summary(); last != nil {
		return fmt.Errorf("metadata %s is not updated, and the copy of %s stays in use: %w", p, metadata.Date(last.loaded), err)
	}
	return fmt.Errorf("metadata %s is not loaded: %w", p, err)
}

// expiryWarning returns an error if the copy has expired or is about to: within three days,
// or, as some feeds are valid for only hours, within the last third of the life that it came with.
func (s *indexSummary) expiryWarning(now time.Time) error {
	const fix = "get a current copy; if its publisher has none, tell them"
	if s == nil || s.ValidUntil.IsZero() {
		return nil
	}
	what, through := "it", "it"
	if s.lapsing != "" {
		what, through = "its file "+s.lapsing, "that file"
	}
	switch {
	case metadata.Expired(s.ValidUntil, now):
		return diag.Faultf(fix, "%s expired at %s, and logins through %s are refused", what, metadata.Date(s.ValidUntil), through)
	case s.ValidUntil.Sub(now) < min(72*time.Hour, s.ValidUntil.Sub(s.loaded)/3):
		return diag.Faultf(fix, "%s expires at %s, and logins through %s will be refused from then", what, metadata.Date(s.ValidUntil), through)
	}
	return nil
}

// Check does what Prepare does in a temporary folder, for commands that run apart from a server.
// Its Resolver knows local metadata alone and uses no network. The caller calls remove when done with it.
func Check(sources []*intake.Source) (r *Resolver, messages []diag.Message, remove func(), err error) {
	keyring, err := seal.Parse("a temporary secret", []byte(seal.NewKey()))
	if err != nil {
		return nil, nil, nil, err
	}
	dir, err := os.MkdirTemp("", "shibgo-metadata-")
	if err != nil {
		return nil, nil, nil, err
	}
	env := Env{Dir: dir, Keyring: keyring}
	r = Open(sources, env)
	r.offline = true
	return r, Prepare(sources, env), func() { os.RemoveAll(dir) }, nil
}
