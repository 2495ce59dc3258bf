package web

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/serve/judge"
)

// The paths at which a front asks.
const (
	// HandOverPath answers 401 where the front is to send the whole request to --listen.
	HandOverPath = "/check"
	// ReplyPath answers with the reply that the front is to give the browser.
	ReplyPath = "/reply"
)

// The parameters of a question, which come from the front's configuration and never from a client.
const (
	// SiteParameter, which may be repeated, names the only sites that the back end serves.
	SiteParameter = "site"
	// HeadersParameter is the Names.Digest of the headers that the front copies.
	HeadersParameter = "headers"
	// OverwritesParameter says that it puts them in place of the client's, wherever the request goes.
	OverwritesParameter = "overwrites"
	// SparseParameter says that it also removes those which the answer lacks, and so needs no empty ones.
	SparseParameter = "sparse"
	// BodyParameter says that the question's body is the request's.
	BodyParameter = "body"
)

// The headers in which a front describes the request, beside those that judge names.
const (
	ForwardedMethod = "X-Forwarded-Method"
	ForwardedURI    = "X-Forwarded-Uri"
	// ForwardedConnection is the client's Connection header, which cannot itself reach us.
	ForwardedConnection = "X-Forwarded-Connection"
)

// checks answers a front's questions. Fronts take any 2xx for consent, so only an admission gets one.
type checks struct {
	Env
	room                        *judge.Room
	strangers, faults, outdated diag.Complaint
}

// Checks returns the server for --check-listen.
func (e Env) Checks(room *judge.Room) *http.Server {
	server := e.newServer(&checks{Env: e, room: room})
	server.DisableGeneralOptionsHandler = true // it would answer 200
	return server
}

func (c *checks) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	peer := judge.ParseAddress(r.RemoteAddr)
	if !c.Proxies.MayAsk(peer) {
		c.strangers.Printf(c.Log, diag.Warning, "if it is your front, name it with --trusted-proxy",
			"%v may not ask the check listener", peer)
		plain(w, http.StatusForbidden, "Only a trusted proxy may ask here.")
		return
	}
	j, parameters := c.Judge(), r.URL.Query()
	site, err := siteOf(r, j.Sites, parameters)
	if err != nil {
		c.faults.Printf(c.Log, diag.Warning, diag.FixOf(err), "a front's question is refused: %v", err)
		plain(w, http.StatusForbidden, "This server does not serve that request.")
		return
	}
	q := judge.Question{
		Method:    r.Header.Get(ForwardedMethod),
		Origin:    site.Origin,
		Target:    pathAndQuery(r.Header.Get(ForwardedURI)),
		Client:    c.Proxies.Client(peer, r.Header[judge.ForwardedFor]),
		Header:    r.Header,
		HandsOver: r.URL.Path == HandOverPath,
		Removes:   frontRemoves(parameters),
	}
	if told := r.Header[ForwardedConnection]; told != nil {
		q.Header = r.Header.Clone()
		q.Header["Connection"] = slices.Concat(r.Header["Connection"], told)
	}
	if parameters.Has(BodyParameter) {
		body := c.room.Body(r.Body, r.ContentLength)
		defer body.Close()
		q.Body = body.Text
	}
	a := j.Decide(&q)
	defer a.Close()
	switch a.Outcome {
	case judge.Admit:
		c.noteAge(parameters.Get(HeadersParameter), a.Names)
		if !parameters.Has(SparseParameter) {
			sendEmpty(w.Header(), a.Names)
		}
		admit(w, a, site)
	case judge.HandOver:
		w.WriteHeader(http.StatusUnauthorized)
	default:
		reply(w, a, judge.WithoutConsent(a.Status()))
	}
}

const printAgain = "write the front's configuration anew with `shibgo front`"

// siteOf also makes sure that the question is whole.
func siteOf(r *http.Request, sites judge.Sites, parameters url.Values) (judge.Site, error) {
	if r.URL.Path != HandOverPath && r.URL.Path != ReplyPath {
		return judge.Site{}, diag.Faultf(printAgain, "it is not for %s or %s", HandOverPath, ReplyPath)
	}
	for _, name := range []string{ForwardedMethod, ForwardedURI, judge.ForwardedHost} {
		if len(r.Header[name]) != 1 {
			return judge.Site{}, diag.Faultf(printAgain,
				"it has %d of the header %s", len(r.Header[name]), name)
		}
	}
	if r.Header.Get(ForwardedMethod) == http.MethodConnect {
		return judge.Site{}, errors.New("it is about a tunnel")
	}
	if served := parameters[SiteParameter]; served != nil {
		isOther := func(s judge.Site) bool { return !slices.Contains(served, s.String()) }
		sites = slices.DeleteFunc(slices.Clone(sites), isOther)
	}
	host := r.Header.Get(judge.ForwardedHost)
	site, found := sites.Find(schemeOf(r, true), host)
	if !found {
		const fix = "if it is yours, give it as --site to both `shibgo serve` and `shibgo front`, or as an <Alias>"
		return site, diag.Faultf(fix, "the host %.100q is none of the front's sites", host)
	}
	return site, nil
}

// frontRemoves believes that a front overwrites our headers only if it has the list of today.
func frontRemoves(parameters url.Values) func(*judge.Names, string) bool {
	return func(names *judge.Names, header string) bool {
		if judge.IsForwarding(header) {
			return true
		}
		isCurrent := parameters.Get(HeadersParameter) == names.Digest
		return parameters.Has(OverwritesParameter) && isCurrent && names.Has(header)
	}
}

func (c *checks) noteAge(digest string, names *judge.Names) {
	if digest != "" && digest != names.Digest {
		c.outdated.Printf(c.Log, diag.Warning, printAgain,
			"the attribute map has changed since the front's configuration was written, and new attributes may not arrive")
	}
}

// sendEmpty is for the fronts that put a placeholder into a header that is missing.
func sendEmpty(header http.Header, names *judge.Names) {
	for _, name := range names.All {
		header[name] = noValue
	}
}

func admit(w http.ResponseWriter, a *judge.Answer, site judge.Site) {
	header := w.Header()
	for name, value := range a.Attributes() {
		header[name] = []string{value}
	}
	header[judge.ForwardedHost] = []string{site.Authority()}
	header[judge.ForwardedProto] = []string{site.Scheme}
	header["Cache-Control"] = noStore
	w.WriteHeader(http.StatusOK)
}

var noValue, noStore = []string{""}, []string{"no-store"}
