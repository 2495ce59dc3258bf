package sp

import (
	"cmp"
	"io"
	"net/http"
	"os"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/spmetadata"
)

// showMetadata answers with our own metadata.
func (x *exchange) showMetadata(h *config.Handler) error {
	parameters, err := x.parameters()
	if err != nil {
		return err
	}
	party := &x.app.Party
	if id := parameters.Get("entityID"); id != "" { // as that IdP is to know us
		idp, err := x.app.idps.Lookup(id, x.now)
		if err != nil {
			return err
		}
		party = x.app.PartyFor(idp)
	}
	xml, err := spmetadata.Write(x.app.Application, h.Generator, x.self(party), x.app.handlerURL(x.origin, ""), x.now)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, cmp.Or(h.Generator.ContentType, "application/samlmetadata+xml"), xml)
}

// showFeed answers with the IdPs that a discovery page may offer.
func (x *exchange) showFeed() error {
	feed, err := x.app.idps.Feed(acceptsGzip(x.request.header("Accept-Encoding")), x.now)
	if err != nil {
		return err
	}
	x.addHeader("ETag", feed.ETag)
	x.addHeader("Vary", "Accept-Encoding")
	x.addHeader("Cache-Control", "no-cache")
	if strings.Contains(x.request.header("If-None-Match"), feed.ETag) {
		feed.Close()
		x.decision.Verdict, x.decision.Status = Reply, http.StatusNotModified
		return nil
	}
	if feed.Gzipped {
		x.addHeader("Content-Encoding", "gzip")
	}
	var body []byte
	if outer, _, _ := feed.Body.Outer(); isFile(outer) {
		x.decision.Feed = feed
	} else {
		defer feed.Close()
		if body, err = io.ReadAll(feed.Body); err != nil {
			return err
		}
	}
	return x.replyCacheable(http.StatusOK, "application/json; charset=UTF-8", body)
}

func isFile(r io.ReaderAt) bool {
	_, is := r.(*os.File)
	return is
}

func acceptsGzip(header string) bool {
	for coding := range strings.SplitSeq(strings.ToLower(strings.ReplaceAll(header, " ", "")), ",") {
		if name, weight, weighted := strings.Cut(coding, ";q="); name == "gzip" {
			return !weighted || strings.Trim(weight, "0.") != ""
		}
	}
	return false
}
