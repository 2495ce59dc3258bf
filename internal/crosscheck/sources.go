package crosscheck

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/metadata/intake"
)

const (
	day = 24 * time.Hour
	// A job usually renews an aggregate, which may never be valid for more than a few days.
	// One IdP's file is renewed by hand, and that takes a letter to its operator.
	aggregateNotice   = 3 * day
	singleNotice      = 14 * day
	certificateNotice = 30 * day
	// handful is the most entities of a source that is taken to be kept by hand.
	handful = 20

	renewFix = "get a current copy from its publisher"
)

// isWithin reports whether an end, which may be absent, is still to come but near.
func isWithin(notice time.Duration, end, now time.Time) bool {
	return end.After(now) && end.Sub(now) < notice
}

// checkSources judges the local sources that have loaded. The keeper watches over the remote ones.
func (s Site) checkSources(found *report, idps *index.Resolver, now time.Time) {
	sources := s.Config.MetadataSources()
	for i, status := range idps.Among(sources).Status(now) {
		source := sources[i]
		if !status.Ready || source.Kind == intake.Remote || source.Kind == intake.Query {
			continue
		}
		if status.LastError == "" && status.IdPs == 0 && s.missesIdPs(source, status) {
			warnOfNoIdP(found, source, status)
		}
		checkExpiry(found, source, status, idps, now)
		if status.Entities <= handful {
			for _, entity := range source.Entities(now) {
				checkCertificates(found, source, entity, now)
			}
		}
	}
}

// missesIdPs is false for an empty place that waits for partners, beside other sources, and
// for a resolver's own metadata.
func (s Site) missesIdPs(source *intake.Source, status index.Status) bool {
	uses := func(app *config.Application) bool { return slices.Contains(app.Metadata, source) }
	if !slices.ContainsFunc(s.Config.Applications(), uses) {
		return false
	}
	if status.Entities > 0 {
		return true
	}
	for _, app := range s.Config.Applications() {
		if slices.Equal(app.Metadata, []*intake.Source{source}) {
			return true
		}
	}
	return false
}

func warnOfNoIdP(found *report, source *intake.Source, status index.Status) {
	fix := "put the IdP's metadata there, which has an <IDPSSODescriptor>; this site's own is for the IdP"
	if status.Entities > 0 && isFiltered(source) {
		fix = "see that it has an <IDPSSODescriptor>, and that no <MetadataFilter> drops that"
	}
	found.warn(source.Pos, fix, "metadata %s holds no IdP, so nobody can log in through it", source)
}

func checkExpiry(found *report, source *intake.Source, status index.Status, idps *index.Resolver, now time.Time) {
	notice := aggregateNotice
	if status.Entities == 1 && source.Kind != intake.Remote {
		notice = singleNotice
	}
	if status.Warning != "" || !isWithin(notice, status.ValidUntil, now) { // indexing has given that warning
		return
	}
	what := "it"
	if source.Kind == intake.Folder {
		what = firstToLapse(idps.Among([]*intake.Source{source}), status.ValidUntil, now)
	}
	found.warn(source.Pos, renewFix, "metadata %s: %s expires at %s, and logins through it will be refused from then",
		source, what, date(status.ValidUntil))
}

func firstToLapse(folder *index.Resolver, end, now time.Time) string {
	what := "one of its files"
	folder.Each(now, func(entity *metadata.Entity) {
		if entity.ValidUntil.Equal(end) {
			what = fmt.Sprintf("the file of %q", entity.ID)
		}
	})
	return what
}

// checkCertificates foresees a change of keys. We trust a key whatever its certificate's dates,
// but most IdPs replace it before then, and a copy that is kept by hand does not follow.
func checkCertificates(found *report, source *intake.Source, entity *metadata.Entity, now time.Time) {
	var last time.Time
	for _, role := range entity.Roles {
		for _, key := range role.Keys {
			if key.Use == metadata.Encryption {
				continue
			}
			if key.NotAfter.IsZero() {
				return
			}
			if key.NotAfter.After(last) {
				last = key.NotAfter
			}
		}
	}
	const fix = "ask the IdP's operator for metadata that has the next certificate too"
	const risk = "its key stays trusted, but logins fail once the IdP signs with another"
	if isWithin(certificateNotice, last, now) {
		found.warn(source.Pos, fix, "the certificate of the IdP %q expires on %s; %s",
			entity.ID, last.Format(time.DateOnly), risk)
	} else if !last.IsZero() && last.Before(now) {
		found.add(diag.Info, source.Pos, fix, "the certificate of the IdP %q expired on %s; %s",
			entity.ID, last.Format(time.DateOnly), risk)
	}
}

// checkAnchors finds a Signature filter that is about to trust nobody. Only the dates of an
// authority's certificates count: a signer's own is trusted for its key.
func (s Site) checkAnchors(found *report, now time.Time) {
	sources := s.Config.MetadataSources()
	for _, part := range s.Config.Parts {
		sources = append(sources, &part.Source)
	}
	for _, source := range sources {
		for _, signer := range source.Signers {
			end := endOfTrust(signer)
			if !end.IsZero() && end.Sub(now) < certificateNotice {
				found.warn(source.Pos, "add the authority's new certificate to the <TrustEngine>",
					"no certificate that vouches for the signer of %s is valid after %s, and without one it is refused",
					source, end.Format(time.DateOnly))
			}
		}
	}
}

// endOfTrust is zero for a signer whose trust has no end.
func endOfTrust(signer *intake.Signer) (end time.Time) {
	if len(signer.Keys) > 0 || signer.Authority == nil {
		return end
	}
	for _, authority := range append([]*intake.Authority{signer.Authority}, signer.Further...) {
		for _, der := range authority.Anchors {
			anchor, err := x509.ParseCertificate(der)
			if err == nil && anchor.NotAfter.After(end) {
				end = anchor.NotAfter
			}
		}
	}
	return end
}
