package serve

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/serve/fastcgi"
	"mod_shibgo/internal/serve/judge"
	"mod_shibgo/internal/serve/socket"
	"mod_shibgo/internal/serve/web"
)

// A protocol serves the connections of one listener, as an *http.Server does.
type protocol interface {
	Serve(net.Listener) error
	// Shutdown accepts no more, and waits for the requests under way.
	Shutdown(context.Context) error
	// Close breaks them off.
	Close() error
}

// A door is one of our listeners.
type door struct {
	flag     string
	address  socket.Address
	protocol protocol
	listener net.Listener
}

// newDoors lists those that the options ask for.
func (s *server) newDoors() (doors []*door) {
	env := web.Env{
		Judge:    func() *judge.Judge { return s.current.Load().judge },
		Proxies:  s.Proxies,
		Log:      s.log,
		HasFront: s.CheckListen.Network != "",
		Patience: s.Timeout,
	}
	all := []*door{
		{flag: "--health-listen", address: s.HealthListen, protocol: env.Health()},
		{flag: "--check-listen", address: s.CheckListen, protocol: env.Checks(&s.room)},
		{flag: "--listen", address: s.Listen, protocol: s.pages(env)},
	}
	asked := fastcgi.Env{Judge: env.Judge, Room: &s.room, Proxies: s.Proxies, Log: s.log, Patience: s.Timeout}
	for _, address := range s.FastCGIListen {
		all = append(all, &door{flag: "--fastcgi-listen", address: address, protocol: asked.NewServer()})
	}
	for _, d := range all {
		if d.address.IsSet() {
			doors = append(doors, d)
		}
	}
	return doors
}

func (s *server) pages(env web.Env) protocol {
	var proxy *web.Proxy
	if s.Backend.Upstream.IsSet() {
		proxy = env.NewProxy(s.Backend)
	}
	pages := env.Pages(&s.room, proxy)
	if s.TLSCert == "" {
		return pages
	}
	pages.TLSConfig = &tls.Config{
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return s.current.Load().certificate, nil
		},
	}
	return overTLS{pages}
}

type overTLS struct{ *http.Server }

func (s overTLS) Serve(l net.Listener) error { return s.ServeTLS(l, "", "") }

// listen comes while we may still be root. Connections queue until open is called.
func (s *server) listen(a *account) (err error) {
	owner := socket.Owner{UID: -1, GID: -1}
	if a != nil {
		owner = socket.Owner(a.Owner)
	}
	if s.SocketGroup != "" {
		if owner.GID, err = findGroup(s.SocketGroup); err != nil {
			return err
		}
	}
	for _, d := range s.doors {
		if d.listener, err = socket.Listen(d.address, owner, s.MaxConnections); err != nil {
			return fmt.Errorf("cannot use %s %v: %w", d.flag, d.address, err)
		}
	}
	return nil
}

// open returns a channel on which a listener's failure arrives.
func (s *server) open() <-chan error {
	failures := make(chan error, len(s.doors))
	for _, d := range s.doors {
		go func() {
			err := d.protocol.Serve(d.listener)
			if !errors.Is(err, http.ErrServerClosed) {
				failures <- fmt.Errorf("%s %v has failed: %w", d.flag, d.address, err)
			}
		}()
	}
	return failures
}

// drain lets the requests under way end, for as long as ctx lasts.
func (s *server) drain(ctx context.Context) {
	var draining sync.WaitGroup
	for _, d := range s.doors {
		draining.Go(func() {
			if d.protocol.Shutdown(ctx) != nil {
				s.log.Printf(diag.Warning,
					"requests on %s %v are broken off, since they did not end in time", d.flag, d.address)
			}
		})
	}
	draining.Wait()
}

func (s *server) closeDoors() {
	for _, d := range s.doors {
		d.protocol.Close()
		if d.listener != nil {
			d.listener.Close()
		}
	}
}
