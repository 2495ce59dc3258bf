package index

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/filelock"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/regular"
)

const (
	queryTimeout = 20 * time.Second // as in mod_shib
	maxAskers    = 8
	// missLife is how long "no such entity" is believed, and downLife how long a failure is.
	missLife = time.Minute
	downLife = 10 * time.Second
)

var errBusy = diag.Faultf("if this lasts, ask the service's operator why it is slow", "too many requests are waiting for it")

// A query finds one entity at a query service, on behalf of one request.
type query struct {
	*provider
	env      Env
	entityID string // or its digest, after digestPrefix
	topic    topic
	now      time.Time
	waited   time.Duration
	kept     *answer // perhaps due or expired
}

// resolve returns the kept answer, asks for one, or waits for another's. Over all query services,
// a quarter of the workers always stays free. Once a query has timed out, nobody waits for a while.
func (q *query) resolve() (*metadata.Entity, error) {
	if entity, settled, err := q.recall(); settled {
		return entity, err
	}
	locks, err := q.store.locker()
	if err != nil {
		return q.fallBack(err)
	}
	defer locks.Release()
	workers := q.env.WorkerCount()
	if !locks.TryWaiting(workers) {
		return q.fallBack(errBusy)
	}
	var entity *metadata.Entity
	var settled bool
	turn := func() bool {
		mine := locks.Try(q.name + q.key())
		entity, settled, err = q.recall()
		if settled || !mine {
			return settled
		}
		return locks.TryOneOf("asking "+q.name, min(max(workers/4, 1), maxAskers))
	}
	if !turn() && !q.await(turn) {
		return q.fallBack(errBusy)
	}
	if settled {
		return entity, err
	}
	return q.ask()
}

// await waits as long as another's query can take, unless there is a copy to go on with or no hope.
func (q *query) await(turn func() bool) bool {
	if q.usable() || q.loadMiss(slowMark, q.now) != nil {
		return false
	}
	began := time.Now()
	defer func() { q.waited = time.Since(began) }()
	return filelock.Poll(began.Add(q.timeout()+time.Second), turn)
}

// key tells the question from all others, since no entityID has a control character.
func (q *query) key() string {
	if q.topic == identityProvider {
		return q.entityID
	}
	return q.topic.String() + "\n" + q.entityID
}

func (q *query) timeout() time.Duration { return cmp.Or(q.Transport.Timeout, queryTimeout) }

// recall answers from what is kept, if that settles it.
func (q *query) recall() (entity *metadata.Entity, settled bool, err error) {
	if q.kept = q.loadAnswer(q.topic, q.entityID); q.usable() && q.now.Before(q.kept.due) {
		return &q.kept.entity, true, nil
	}
	if m := q.loadMiss(q.key(), q.now); m != nil {
		entity, err = q.missed(m)
		return entity, true, err
	}
	return nil, false, nil
}

func (q *query) usable() bool {
	return q.kept != nil && !metadata.Expired(q.kept.entity.ValidUntil, q.now)
}

// fallBack returns the last good answer while it is valid.
func (q *query) fallBack(cause error) (*metadata.Entity, error) {
	if q.usable() {
		return &q.kept.entity, nil
	}
	return nil, q.notReady(cause)
}

func (q *query) missed(m *miss) (*metadata.Entity, error) {
	switch cause := errors.New(m.cause); {
	case m.outcome == absent:
		return nil, nil
	case m.outcome == down || q.usable():
		return q.fallBack(cause)
	case m.outcome == lapsed:
		return nil, fmt.Errorf("%w for %q from %s: %v", ErrExpired, q.entityID, q, cause)
	default:
		return nil, q.unknown(q.entityID, cause)
	}
}

// ask puts the question, and keeps the outcome for all workers.
func (q *query) ask() (*metadata.Entity, error) {
	began := time.Now()
	a, outcome, err := q.fetch()
	took := time.Since(began)
	now := q.now.Add(q.waited + took)
	if a != nil {
		a.due = now.Add(q.Schedule.After(a.entity.ValidUntil, a.cacheDuration, now))
		q.report(now, q.saveAnswer(q.answerName(q.topic, q.entityID), a))
		return &a.entity, nil
	}
	m := miss{outcome: outcome, until: now.Add(downLife)}
	if took >= q.timeout() {
		q.saveMiss(slowMark, miss{until: m.until})
	}
	if err != nil {
		m.cause = diag.Describe(err)
		q.report(now, err)
	} else {
		m.until = now.Add(min(missLife, q.Schedule.Min))
		q.report(now, q.store.remove(q.answerName(q.topic, q.entityID)))
	}
	if err != nil || !q.Query.ForgetMisses {
		q.saveMiss(q.key(), m)
	}
	return q.missed(&m)
}

func (q *query) report(now time.Time, err error) {
	if err != nil {
		err = fmt.Errorf("the query for %q failed: %w", q.entityID, err)
		q.env.Log.Printf(diag.Warning, "%s", diag.Describe(q.about(err)))
	}
	q.note(now, time.Time{}, err)
}

// fetch returns an answer, or else why there is none.
func (q *query) fetch() (*answer, outcome, error) {
	ask := intake.Request{URL: q.address(), Accept: cmp.Or(q.Query.Accept, intake.MetadataType), Timeout: queryTimeout, Stall: intake.DefaultStall}
	if q.usable() {
		ask.Have = q.kept.version
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*q.timeout()) // for revocation lists too
	defer cancel()
	body, err := q.Get(ctx, ask)
	var content []byte
	if err == nil {
		defer body.Close()
		content, err = io.ReadAll(io.LimitReader(body, intake.MaxAnswer+1))
	}
	switch {
	case errors.Is(err, intake.ErrNotModified):
		return q.kept, absent, nil
	case errors.Is(err, intake.ErrNotFound):
		return nil, absent, nil
	case err != nil:
		return nil, down, err
	}
	entity, doc, err := q.readOne(bytes.NewReader(content), q.topic, q.entityID, intake.Reading{Ctx: ctx, Now: q.now, Online: true})
	switch {
	case errors.Is(err, intake.ErrLapsed):
		return nil, lapsed, err
	case err != nil:
		return nil, refused, err
	case entity == nil:
		return nil, absent, nil
	}
	return &answer{entity: *entity, version: body.Version, cacheDuration: doc.CacheDuration}, absent, nil
}

func (q *query) address() string {
	id := q.entityID
	switch {
	case q.Query.Hash == "SHA1":
		id = q.topic.digestOf(id)
	case q.Query.Hash == "SHA256":
		id = fmt.Sprintf("%x", sha256.Sum256([]byte(id)))
	case strings.Trim(id, ".") == "": // "." and ".." would name another resource
		id = strings.ReplaceAll(id, ".", "%2E")
	case !q.Query.Unescaped:
		id = strings.ReplaceAll(url.QueryEscape(id), "+", "%20")
	}
	return strings.Replace(q.Location, "$entityID", id, 1)
}

// readNamedFile reads an entity from a LocalQuery source.
func (p *provider) readNamedFile(wanted wish, now time.Time) (*metadata.Entity, error) {
	entityID := wanted.entityID
	name := filepath.Join(p.Location, wanted.topic.digestOf(entityID)+".xml")
	file, _, err := regular.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, p.unknown(entityID, diag.Faultf("let the server's user read it", "%w", err))
	}
	defer file.Close()
	entity, _, err := p.readOne(file, wanted.topic, entityID, intake.Reading{Ctx: context.Background(), Now: now})
	if errors.Is(err, intake.ErrLapsed) {
		return nil, fault(err, "%w for %q in %s: %v", ErrExpired, entityID, name, err)
	}
	if err != nil {
		return nil, p.unknown(entityID, fmt.Errorf("%s: %w", name, err))
	}
	return entity, nil
}

// readOne reads the answer to a question. The entity is nil unless it has a role of the topic.
func (p *provider) readOne(in io.Reader, t topic, name string, how intake.Reading) (*metadata.Entity, intake.Outline, error) {
	isAsked := func(entityID string) bool { return t.isAbout(name, entityID) }
	return p.ReadOne(in, isAsked, t.has, how)
}
