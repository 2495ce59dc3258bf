package intake

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"mod_shibgo/internal/diag"
)

const (
	DefaultStall = time.Minute      // without a byte from the server
	MaxDownload  = 30 * time.Minute // for a whole aggregate
	maxRedirects = 10
	MetadataType = "application/samlmetadata+xml"
)

// Transport says how a source's server is reached.
type Transport struct {
	Proxy   *url.URL      // nil for that of the environment's http_proxy and https_proxy
	Direct  bool          // use no proxy at all
	Roots   [][]byte      // DER certificates to trust in place of the system's
	Timeout time.Duration // for a whole request; zero for the default
	// AnyServer accepts any TLS certificate. It counts only for a source with Signers, whose trust is in the signature.
	AnyServer bool
}

// The answers that are not failures.
var (
	ErrNotModified = errors.New("not modified")
	ErrNotFound    = errors.New("the server answers 404 Not Found")
)

// A Request is one conditional GET.
type Request struct {
	URL, Accept    string
	Have           Version
	Timeout, Stall time.Duration
}

// A Download is the body of an answer, inflated. Close it.
type Download struct {
	io.Reader
	Version Version
	Close   func()
}

// Get fetches a document. Requests are rare, so none keeps its connection.
func (s *Source) Get(ctx context.Context, r Request) (*Download, error) {
	timeout := cmp.Or(s.Transport.Timeout, r.Timeout)
	ctx, cancel := context.WithCancelCause(ctx)
	slow := time.AfterFunc(timeout, func() { cancel(fmt.Errorf("the server took longer than %v", timeout)) })
	stalled := time.AfterFunc(r.Stall, func() { cancel(fmt.Errorf("the server sent nothing for %v", r.Stall)) })
	stop := func() {
		slow.Stop()
		stalled.Stop()
		cancel(nil) // which closes the connection too
	}
	response, err := s.send(ctx, r)
	if err != nil {
		err = transportFault(ctx, err)
		stop()
		return nil, err
	}
	d := &Download{Version: Version{response.Header.Get("ETag"), response.Header.Get("Last-Modified")}}
	d.Close = func() {
		response.Body.Close()
		stop()
	}
	if err = statusError(response, r.Have); err == nil {
		d.Reader, err = inflate(ReaderFunc(func(p []byte) (int, error) {
			stalled.Reset(r.Stall)
			n, err := response.Body.Read(p)
			if err != nil && err != io.EOF {
				err = fmt.Errorf("the download broke off: %w", transportFault(ctx, err))
			}
			return n, err
		}))
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

type ReaderFunc func([]byte) (int, error)

func (f ReaderFunc) Read(p []byte) (int, error) { return f(p) }

func (s *Source) send(ctx context.Context, r Request) (*http.Response, error) {
	get, err := http.NewRequestWithContext(ctx, http.MethodGet, r.URL, nil)
	if err != nil {
		return nil, err
	}
	for name, value := range map[string]string{"User-Agent": "mod_shibgo", "Accept": r.Accept, "Accept-Encoding": "gzip",
		"If-None-Match": r.Have.Tag, "If-Modified-Since": r.Have.Modified} {
		if value != "" {
			get.Header.Set(name, value)
		}
	}
	config := &tls.Config{InsecureSkipVerify: s.Transport.AnyServer && len(s.Signers) > 0}
	if len(s.Transport.Roots) > 0 {
		if config.RootCAs, err = certificatePool(s.Transport.Roots); err != nil {
			return nil, err
		}
	}
	client := http.Client{CheckRedirect: s.checkRedirect, Transport: &http.Transport{Proxy: s.Transport.proxy,
		TLSClientConfig: config, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10}}
	return client.Do(get)
}

func (t *Transport) proxy(r *http.Request) (*url.URL, error) {
	if t.Proxy != nil || t.Direct {
		return t.Proxy, nil
	}
	return http.ProxyFromEnvironment(r)
}

func (s *Source) checkRedirect(next *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("more than %d redirects", maxRedirects)
	}
	if len(s.Signers) == 0 && via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https" {
		return diag.Faultf("add a Signature filter", "a redirect from https to %s would leave unsigned metadata unprotected", next.URL.Scheme)
	}
	return nil
}

func statusError(response *http.Response, have Version) error {
	const fix = "check the URL with its publisher"
	switch code := response.StatusCode; {
	case code == http.StatusOK:
		return nil
	case code == http.StatusNotModified && have != Version{}:
		return ErrNotModified
	case code == http.StatusNotFound || code == http.StatusGone:
		return diag.Faultf(fix, "%w", ErrNotFound)
	default:
		return diag.Faultf(fix, "the server answers %d %s", code, http.StatusText(code))
	}
}

func transportFault(ctx context.Context, err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err // messages name the source already
	}
	fix := "see that this host can reach the server, through a proxy if need be (TransportOption 10004)"
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		fix = `add the server's CA to the system's; with a Signature filter, ignoreTransport="true" will do`
	}
	return diag.Faultf(cmp.Or(diag.FixOf(err), fix), "%w", cmp.Or(context.Cause(ctx), err))
}

// inflate goes by the first bytes, not by Content-Encoding, so that a feed named .xml.gz works too.
func inflate(body io.Reader) (io.Reader, error) {
	in := bufio.NewReader(body)
	start, err := in.Peek(2)
	switch {
	case err == io.EOF:
		return nil, errors.New("the server's answer is empty")
	case err != nil:
		return nil, err
	case string(start) == "\x1f\x8b":
		return gzip.NewReader(in)
	}
	return in, nil
}

func certificatePool(ders [][]byte) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	for _, der := range ders {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, err
		}
		pool.AddCert(certificate)
	}
	return pool, nil
}

// A Version tells whether a source has changed since it was read.
type Version struct {
	Tag      string // an ETag, or a local file's stamp
	Modified string // Last-Modified
}
