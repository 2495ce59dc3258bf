// Package mapper names a request canonically, finds its rule in a RequestMap,
// and lays httpd's own directives over that rule's settings.
package mapper

import "strconv"

// Origin is the scheme, host and port under which a request is mapped.
type Origin struct {
	Scheme string // "http" or "https"
	Host   string // in lower case; an IPv6 address in brackets
	Port   int
}

// String is the origin as a URL starts, without a default port.
func (o Origin) String() string {
	if o.Port == defaultPort(o.Scheme) {
		return o.Scheme + "://" + o.Host
	}
	return o.Scheme + "://" + o.Host + ":" + strconv.Itoa(o.Port)
}

func defaultPort(scheme string) int {
	if scheme == "https" {
		return 443
	}
	return 80
}

// Site gives a server its outside name, whatever the client calls it. Empty fields are not set.
type Site struct {
	Name    string
	Scheme  string
	Port    int // for plain connections
	SSLPort int // for TLS connections
}

// Origin names a request that arrived by scheme at a server whose ServerName has serverPort,
// or 0. The client's Host header plays no part, so no alias or port can sidestep a rule.
func (s Site) Origin(scheme string, serverPort int) Origin {
	o := Origin{Scheme: scheme, Host: s.Name, Port: s.Port}
	if scheme == "https" {
		o.Port = s.SSLPort
	}
	if s.Scheme != "" && s.Scheme != scheme {
		o.Scheme, serverPort = s.Scheme, 0
	}
	if o.Port == 0 {
		o.Port = serverPort
	}
	if o.Port == 0 {
		o.Port = defaultPort(o.Scheme)
	}
	return o
}
