package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"strings"

	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

// proxy stands in the place of an MPM, for the scenarios of `shibgo serve`.
const proxy = "serve"

// showIdentity is the proxy's back end. It serves every page to whoever gets through.
func showIdentity(w http.ResponseWriter, r *http.Request) {
	identity := []string{r.Header.Get("Remote-User"), r.Header.Get("affiliation"), r.Header.Get("entitlement")}
	if strings.Join(identity, "") != "" {
		w.Header().Set(identityHeader, strings.Join(identity, " "))
	}
	if id := r.Header.Get("Shib-Session-ID"); id != "" {
		w.Header().Set(sessionHeader, id)
	}
	_, _ = io.WriteString(w, testsite.Page) // the proxy has been killed
}

func (s *scenario) startProxy(store string) (*node, error) {
	program, err := filepath.Abs(filepath.Join(s.build, "shibgo"))
	if err != nil {
		return nil, err
	}
	if s.backEnd == nil {
		s.backEnd = httptest.NewServer(http.HandlerFunc(showIdentity))
	}
	options := testserve.Options{Program: program, Upstream: s.backEnd.URL, Sites: []string{testsite.Origin}}
	options.Files, options.Flags = s.site.Served(store)
	s.furnish(options.Files)
	if store == "" {
		options.Flags = []string{"--store-size", strconv.Itoa(s.storeSize())}
	}
	server, err := testserve.Run(options)
	if err != nil {
		return nil, err
	}
	family := func() []int { return []int{server.Process().Pid} }
	return &node{server: server, proxy: server, port: server.Port, dir: server.Dir, family: family}, nil
}

// restart lets the node drain first.
func (s *scenario) restart() error { return s.interrupt(server.Stop) }
