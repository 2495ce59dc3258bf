package main

import (
	"net/http"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/serve"
	"mod_shibgo/internal/serve/judge"
	"mod_shibgo/internal/sp"
	"mod_shibgo/internal/sp/exchange"
)

// rehearseService has the judge of `shibgo serve` decide a request.
func (q *question) rehearseService(c *config.Config, r *exchange.Request) (*explanation, error) {
	sites, err := judge.SitesOf(c, q.sites)
	if err != nil {
		return nil, err
	}
	e := q.newExplanation(c)
	s, err := q.newStage(c)
	if err != nil {
		return nil, err
	}
	defer s.close()
	e.Notes, e.SiteFile, e.served = append(e.Notes, s.notes...), q.serveFile, true
	s.env.Terms = serve.Terms
	provider := sp.New(c, s.env)

	asked := judge.Site{Origin: r.Origin}.Authority()
	if _, known := sites.Find(r.Origin.Scheme, asked); !known {
		e.Unless = "it comes through a front, which refuses a name that is no site's; the proxy takes it for the first site"
	}
	j := judge.New(func() *sp.SP { return provider }, sites, func(diag.Level, string) {}, true)
	a := j.Decide(&judge.Question{
		Method: http.MethodGet,
		Origin: sites.FindOrFirst(r.Origin.Scheme, asked).Origin,
		Target: r.Target,
		Client: r.Client,
	})
	defer a.Close()
	e.read(a.Decision(), q.noFiles)
	return e, nil
}
