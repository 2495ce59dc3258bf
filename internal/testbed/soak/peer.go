package main

import (
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"sync"
	"sync/atomic"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/soap"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
	"mod_shibgo/internal/xmldoc"
)

// A peer is all that the site calls by SOAP: the IdP, and an application that is told of logouts.
// It is safe for concurrent use, but for start and kill.
type peer struct {
	idp                    *testidp.IdP
	authority, application listener

	// hanging makes it hold each call until the caller gives up, and held counts those.
	hanging atomic.Bool
	held    atomic.Int64

	logins sync.Map // by artifact and by NameID, the *session that is being made
	heard  sync.Map // the session IDs and NameIDs of whose logouts it has been told
}

// A listener keeps its port when it is started again.
type listener struct {
	address string
	tls     *tls.Config // nil for plain http
	server  *http.Server
}

func startPeer(idp testidp.IdP) (*peer, error) {
	const anyPort = "127.0.0.1:0"
	key := tls.Certificate{Certificate: [][]byte{idp.Keys[0].Certificate}, PrivateKey: idp.Keys[0].Private}
	p := &peer{idp: &idp, application: listener{address: anyPort}}
	p.authority = listener{address: anyPort, tls: &tls.Config{Certificates: []tls.Certificate{key}}}
	err := p.start()
	p.idp.BackChannel = p.authority.url()
	return p, err
}

func (p *peer) start() error {
	p.hanging.Store(false)
	return errors.Join(p.authority.start(p), p.application.start(p))
}

// kill closes the ports and all connections, as the death of a process does.
func (p *peer) kill() error { return errors.Join(p.authority.close(), p.application.close()) }

func (l *listener) start(handler http.Handler) (err error) {
	var socket net.Listener
	isFree := func() bool { // a client may have been given the port meanwhile
		socket, err = net.Listen("tcp", l.address)
		return err == nil
	}
	if testsite.Await("the peer's port is free", isFree) != nil {
		return err
	}
	l.address = socket.Addr().String()
	if l.tls != nil {
		socket = tls.NewListener(socket, l.tls)
	}
	l.server = &http.Server{Handler: handler, ErrorLog: log.New(io.Discard, "", 0)} // callers get killed too
	go l.server.Serve(socket)
	return nil
}

func (l *listener) close() error {
	if l.server == nil {
		return nil
	}
	return l.server.Close()
}

func (l *listener) url() string {
	if l.tls != nil {
		return "https://" + l.address
	}
	return "http://" + l.address
}

// expect lets the site ask about a login, until the result is called. The peer answers as often as
// it is asked, so that it is the site that must refuse a replay.
func (p *peer) expect(s *session) (done func()) {
	p.logins.Store(s.nameID, s)
	if s.artifact != "" {
		p.logins.Store(s.artifact, s)
	}
	return func() {
		p.logins.Delete(s.nameID)
		p.logins.Delete(s.artifact)
	}
}

// hasHeard reports whether a logout has named that session ID or NameID since the last question.
func (p *peer) hasHeard(name string) bool {
	_, heard := p.heard.LoadAndDelete(name)
	return heard
}

func (p *peer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // half a request, from a worker that was killed, is no envelope
	if p.hanging.Load() {
		p.held.Add(1)
		<-r.Context().Done()
		panic(http.ErrAbortHandler)
	}
	envelope, err := soap.Read(body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("Content-Type", soap.ContentType)
	answer, ok := p.answer(r.URL.Path, envelope.Message)
	if !ok {
		w.WriteHeader(http.StatusInternalServerError)
		w.Write(soap.WrapFault("nothing is known of that"))
		return
	}
	w.Write(soap.Wrap([]byte(answer)))
}

// answer signs nothing, since TLS vouches for the IdP.
func (p *peer) answer(path string, request *xmldoc.Element) (answer string, ok bool) {
	unsigned := testidp.Options{Sign: testidp.SignNothing}
	switch path {
	case "/artifact":
		if s, ok := p.logins.Load(request.Child(saml.NSProtocol, "Artifact").Text()); ok {
			return p.idp.Reply("ArtifactResponse", request.Attr("ID"), s.(*session).resolved, unsigned), true
		}
	case "/query":
		name := request.Child(saml.NSAssertion, "Subject").Child(saml.NSAssertion, "NameID").Text()
		if s, ok := p.logins.Load(name); ok {
			unsigned.NameID.Value, unsigned.Attributes = name, s.(*session).attributes
			return p.idp.AnswerQuery(request, unsigned), true
		}
	case "/logout":
		p.heard.Store(request.Child(saml.NSAssertion, "NameID").Text(), true)
		return p.idp.Reply("LogoutResponse", request.Attr("ID"), "", unsigned), true
	case "/notify":
		p.heard.Store(request.Child("urn:mace:shibboleth:2.0:sp:notify", "SessionID").Text(), true)
		return "<OK/>", true
	}
	return "", false
}
