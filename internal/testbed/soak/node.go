package main

import (
	"fmt"

	"mod_shibgo/internal/testbed/testhttpd"
	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

// A server is what httpd and `shibgo serve` have in common.
type server interface {
	Start() error
	Stop() error
	Kill() error
	Close() error
	Log() string
	WriteFile(name, content string) error
}

// A node is one server of a site. Either httpd or proxy is set.
type node struct {
	server
	httpd  *testhttpd.Server
	proxy  *testserve.Server
	port   int
	dir    string
	family func() []int // its processes
}

func (s *scenario) startNode(store string) (*node, error) {
	if s.mpm == proxy {
		return s.startProxy(store)
	}
	options := s.site.Node(s.build, s.mpm, store)
	options.Modules, options.Config = []string{"headers"}, options.Config+siteConfig
	if s.mpm != "prefork" {
		// At a reload httpd tells only MaxRequestWorkers/ThreadsPerChild workers to end. Soon after
		// one was killed it may have started more, with or without our module, and one would live on.
		options.Config += "MaxRequestWorkers 256\n"
	}
	s.furnish(options.Files)
	if store == "" {
		options.Config += fmt.Sprintf("ShibStoreSize %d\n", s.storeSize())
	}
	httpd, err := testhttpd.Run(options)
	if err != nil {
		return nil, err
	}
	return httpdNode(httpd), nil
}

func httpdNode(httpd *testhttpd.Server) *node {
	family := func() []int { return testsite.Family(httpd) }
	return &node{server: httpd, httpd: httpd, port: httpd.Port, dir: httpd.Dir, family: family}
}
