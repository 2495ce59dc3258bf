package main

import (
	"net/http"
	"sync"
	"time"
)

// changeTime is how soon the manual promises that a changed file holds in every worker.
const changeTime = 5 * time.Second

// A rule is what an access file says. The two are independent, so some users are admitted by both
// and some by neither: a gap between two editions would show, and so would a mix of them.
type rule int

const (
	forStaff rule = iota
	forEven       // for those whose login has an even number
)

func (r rule) admits(s *session) bool { return r == forStaff && s.staff || r == forEven && s.even }

func (r rule) xml() string {
	if r == forStaff {
		return `<AccessControl><Rule require="affiliation">staff@example.org</Rule></AccessControl>`
	}
	return `<AccessControl><RuleRegex require="entitlement">^.*[02468]$</RuleRegex></AccessControl>`
}

// An edition is a state of the access files.
type edition struct {
	// rule is, for a broken edition, the last good one.
	rule    rule
	broken  bool
	written span // open while the files are being written
	// shown has, by a node's port, when a reply first proved that the node had left the earlier editions.
	shown map[int]time.Time
}

// status is as the manual has it: a broken file keeps the last good rule, unless only a .htaccess file names it.
func (e *edition) status(s *session, page purpose) int {
	switch {
	case e.broken && page == htaccessPage:
		return http.StatusInternalServerError
	case e.rule.admits(s):
		return http.StatusOK
	}
	return http.StatusForbidden
}

// editions is the history of the access files, after a first edition for staff. It is safe for concurrent use.
type editions struct {
	mu  sync.Mutex
	all []*edition
}

func (h *editions) history() []*edition {
	if h.all == nil {
		h.all = []*edition{{rule: forStaff, shown: map[int]time.Time{}}}
	}
	return h.all
}

// write notes an edition, and the time that it takes to write it.
func (h *editions) write(r rule, broken bool, files func() error) error {
	e := &edition{rule: r, broken: broken, written: span{from: time.Now()}, shown: map[int]time.Time{}}
	h.mu.Lock()
	h.all = append(h.history(), e)
	h.mu.Unlock()
	err := files()
	h.mu.Lock()
	defer h.mu.Unlock()
	e.written.to = time.Now()
	return err
}

// judge wants the decision to be that of one edition, which may have held during the exchange.
// Where the request map names the file, a node that has shown an edition never returns to an earlier one.
func (h *editions) judge(s *session, x *exchange) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	all, verdict := h.history(), errRule
	for i, e := range all {
		if e.written.from.After(x.to) || e.status(s, x.purpose) != x.Status {
			continue
		}
		switch later := all[i+1:]; {
		case len(later) > 0 && later[0].isDue(x):
			verdict = errOldRule
		case x.purpose == mappedPage && wasShown(later, x):
			verdict = errRuleReturned
		default:
			e.noteShown(x)
			return nil
		}
	}
	return verdict
}

func (e *edition) isDue(x *exchange) bool {
	return !e.written.to.IsZero() && x.from.After(e.written.to.Add(changeTime))
}

func (e *edition) noteShown(x *exchange) {
	if _, known := e.shown[x.port]; !known && x.purpose == mappedPage {
		e.shown[x.port] = x.to
	}
}

func wasShown(among []*edition, x *exchange) bool {
	for _, e := range among {
		if when, shown := e.shown[x.port]; shown && x.from.After(when) {
			return true
		}
	}
	return false
}
