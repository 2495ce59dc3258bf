package sessions

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/session"
)

const (
	unspecifiedFormat = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"
	// A logout is remembered for longer than IdPs let an assertion be used, and up to a day if asked.
	minLogoutMemory = time.Hour
	maxLogoutMemory = 24 * time.Hour
	// maxRememberedIndexes bounds a logout's writes. One that names more is remembered for all.
	maxRememberedIndexes = 16
)

// Logout is an IdP's verified request to end a user's sessions.
type Logout struct {
	Application string
	IdP         string
	// SP is our entityID, which an absent SPNameQualifier stands for.
	SP     string
	NameID NameID
	// SessionIndexes limits the logout to those sessions. Without any, it covers all.
	SessionIndexes []string
	// Issued is the request's IssueInstant. Assertions issued before it can make no session.
	Issued time.Time
	// NotOnOrAfter is the request's, if it has one.
	NotOnOrAfter time.Time
}

// Covers reports whether the logout applies to a session, by SAML's strong match of NameIDs.
func (l *Logout) Covers(s *Session) bool {
	complete := func(n NameID) NameID {
		return NameID{
			Value: n.Value, Format: cmp.Or(n.Format, unspecifiedFormat),
			NameQualifier: cmp.Or(n.NameQualifier, l.IdP), SPNameQualifier: cmp.Or(n.SPNameQualifier, l.SP),
		}
	}
	return s.Application == l.Application && s.IdP == l.IdP && complete(s.NameID) == complete(l.NameID) &&
		(len(l.SessionIndexes) == 0 || slices.Contains(l.SessionIndexes, s.SessionIndex))
}

func (m *Manager) subjectTags(application, idp string, name NameID) []session.Key {
	return m.privateKeys("subject", application, idp, name.Value)
}

// logoutKeys name the note of a logout. The empty index stands for all of the user's sessions.
func (m *Manager) logoutKeys(application, idp string, name NameID, index string) []session.Key {
	return m.privateKeys("logout", application, idp, name.Value, index)
}

// Logout ends the sessions that l covers and returns them, with an error those ended so far. It
// also remembers l, against an assertion that is still on its way.
func (m *Manager) Logout(l *Logout, now time.Time) ([]*Session, error) {
	err := m.remember(l, now)
	if errors.Is(err, session.ErrFull) {
		// A store with no room for the note has none for a session either.
		m.log.Printf(diag.Warning, "cannot remember a logout: %s", diag.Describe(err))
		err = nil
	}
	ended, failure := m.endTagged(m.subjectTags(l.Application, l.IdP, l.NameID), l.Covers)
	return ended, cmp.Or(failure, err)
}

func (m *Manager) remember(l *Logout, now time.Time) error {
	indexes := l.SessionIndexes
	if len(indexes) == 0 || len(indexes) > maxRememberedIndexes {
		indexes = []string{""}
	}
	until := now.Add(min(max(l.NotOnOrAfter.Sub(now), minLogoutMemory), maxLogoutMemory))
	var issued writer
	issued.time(cmp.Or(l.Issued, now))
	for _, index := range indexes {
		keys := m.logoutKeys(l.Application, l.IdP, l.NameID, index)
		// Requests can arrive out of order, and an earlier one must not undo a later.
		last, err := m.lastLogout(keys, now)
		if err == nil && !last.After(cmp.Or(l.Issued, now)) {
			err = m.store.Put(keys[0], sealTimed(m.notes, issued, keys[0][:], until), until)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// lastLogout returns when the latest logout noted under any of keys was issued, or the zero time.
func (m *Manager) lastLogout(keys []session.Key, now time.Time) (last time.Time, err error) {
	for _, key := range keys {
		note, err := m.readNote(key, now)
		if err != nil {
			return last, err
		}
		if issued := newReader(note).time(); note != nil && issued.After(last) {
			last = issued
		}
	}
	return last, nil
}

// checkLogouts refuses a session whose assertion is older than a logout that covers it. Both times
// are the IdP's. Many give whole seconds, so a tie is taken for a new login.
func (m *Manager) checkLogouts(s *Session, now time.Time) error {
	if s.NameID.Value == "" {
		return nil
	}
	keys := m.logoutKeys(s.Application, s.IdP, s.NameID, "")
	if s.SessionIndex != "" {
		keys = append(keys, m.logoutKeys(s.Application, s.IdP, s.NameID, s.SessionIndex)...)
	}
	last, err := m.lastLogout(keys, now)
	if err == nil && cmp.Or(s.Issued, s.AuthnInstant).Before(last) {
		return diag.Faultf("the user should log in again", "%w", ErrLoggedOut)
	}
	return err
}
