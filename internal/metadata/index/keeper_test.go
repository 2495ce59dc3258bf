package index

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/filelock"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
)

func TestRefreshIsConditionalAndOnSchedule(t *testing.T) {
	s, server, now := newSite(t), newServer(t), time.Now()
	source := server.feed()
	server.serve(aggregate("", idp{id: idA, mark: "old"}, `<EntityDescriptor entityID="urn:sp"/>`))
	_, err := s.ready(source).Lookup(idA, now)
	require.ErrorIs(t, err, ErrNotReady)
	assert.False(t, s.open(source).Status(now)[0].Ready)
	require.Empty(t, server.seen())

	keeper := s.refresher(source)
	require.True(t, keeper.at(now))
	status := s.open(source).Status(now)[0]
	assert.Equal(t, []any{true, 2, 1, ""}, []any{status.Ready, status.Entities, status.IdPs, status.LastError})
	assert.WithinDuration(t, now, status.Loaded, time.Millisecond)
	assert.WithinDuration(t, now.Add(4*time.Hour), status.NextRefresh, time.Minute)

	keeper.at(now.Add(3 * time.Hour))
	assert.Len(t, server.seen(), 1)
	assert.False(t, keeper.at(keeper.due))
	assert.NotEmpty(t, server.last().Header.Get("If-None-Match"))
	assert.Zero(t, keeper.failures)

	server.serve(idp{id: idA, mark: "new"})
	require.True(t, keeper.at(keeper.due))
	assert.Equal(t, "new", s.mark(idA, now, source))
}

func TestLastModifiedGzipAndRedirects(t *testing.T) {
	const stamp = "Mon, 02 Jan 2006 15:04:05 GMT"
	s, server, now := newSite(t), newServer(t), time.Now()
	server.handle(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path != "/moved":
			http.Redirect(w, r, "/moved", http.StatusFound)
		case r.Header.Get("If-Modified-Since") == stamp:
			w.WriteHeader(http.StatusNotModified)
		case r.Header.Get("Accept-Encoding") == "gzip":
			w.Header().Set("Last-Modified", stamp)
			w.Header().Set("Content-Encoding", "gzip")
			packer := gzip.NewWriter(w)
			fmt.Fprint(packer, idp{id: idA, mark: "a"})
			packer.Close()
		}
	})
	keeper := s.refresher(server.feed())
	require.True(t, keeper.at(now), s.logged())
	assert.False(t, keeper.at(keeper.due))
	assert.Zero(t, keeper.failures)
}

func TestDelays(t *testing.T) {
	now := time.Now()
	keeper := &refresher{provider: &provider{Source: &intake.Source{Schedule: usualSchedule()}}}
	for want, copy := range map[time.Duration]indexSummary{
		4 * time.Hour:    {Outline: intake.Outline{ValidUntil: now.Add(100 * time.Hour)}},
		3 * time.Hour:    {Outline: intake.Outline{ValidUntil: now.Add(4 * time.Hour)}, nextLapse: now.Add(-time.Hour)},
		90 * time.Minute: {Outline: intake.Outline{ValidUntil: now.Add(4 * time.Hour), CacheDuration: 2 * time.Hour}},
		45 * time.Minute: {nextLapse: now.Add(time.Hour)},
		10 * time.Minute: {Outline: intake.Outline{CacheDuration: time.Second}},
	} {
		assert.Equal(t, want, keeper.delay(&copy, now))
	}
	var with, without []time.Duration
	for _, keeper.failures = range []int{1, 2, 3, 1000} {
		with, without = append(with, keeper.delay(&indexSummary{}, now)), append(without, keeper.delay(nil, now))
	}
	assert.Equal(t, "[10m0s 20m0s 40m0s 4h0m0s] [1s 2s 4s 1m0s]", fmt.Sprint(with, without))
}

func TestABadCopyLeavesTheLastGoodOne(t *testing.T) {
	s, server, signer, now := newSite(t), newServer(t), newPublisher(t), time.Now()
	source := server.feed()
	source.Signers, source.BackingFile = signer.trusted(), "backup.xml"
	good, next := signer.sign(t, aggregate("", idp{id: idA, mark: "good"})), signer.sign(t, aggregate("", idp{id: idA, mark: "next"}))
	server.serve(good)
	keeper := s.refresher(source)
	require.True(t, keeper.at(now))
	for want, spoil := range map[string]func(){
		"changed after":     func() { server.serve(strings.Replace(next, "next", "evil", 1)) },
		"no trusted key":    func() { server.serve(newPublisher(t).sign(t, idp{id: idA}.String())) },
		"expired at":        func() { server.serve(signer.sign(t, aggregate(until(now), idp{id: idA}))) },
		"file is whole":     func() { server.serve(next[:len(next)-5]) },
		"answer is empty":   func() { server.serve("") },
		"answers 503":       func() { server.fail(http.StatusServiceUnavailable) },
		"answers 404":       func() { server.fail(http.StatusNotFound) },
		"more than 10 redi": func() { server.handle(http.RedirectHandler("/again", http.StatusFound).ServeHTTP) },
		"more than":         func() { server.serve(strings.Replace(next, "<Extensions>", strings.Repeat("<a>", 10_000), 1)) },
		"broke off": func() {
			server.handle(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Length", "99999")
				fmt.Fprint(w, next)
			})
		},
	} {
		spoil()
		assert.False(t, keeper.at(keeper.due), want)
		assert.Regexp(t, "stays in use: .*"+want, s.logged())
		assert.Contains(t, s.open(source).Status(now)[0].LastError, want)
		assert.Equal(t, "good", s.mark(idA, now, source))
	}
	backup, err := os.ReadFile(filepath.Join(s.env.Dir, "backup.xml"))
	require.NoError(t, err)
	assert.Equal(t, good, string(backup))
	assert.Empty(t, s.stored("*"+draftSuffix))

	server.serve(next)
	require.True(t, keeper.at(keeper.due))
	assert.Empty(t, s.open(source).Status(now)[0].LastError)
}

func TestTimeouts(t *testing.T) {
	server := newServer(t)
	server.handle(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "<Entit")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	for want, ask := range map[string]intake.Request{
		"sent nothing for": {URL: server.URL, Accept: "", Have: intake.Version{}, Timeout: time.Hour, Stall: 20 * time.Millisecond},
		"took longer than": {URL: server.URL, Accept: "", Have: intake.Version{}, Timeout: 20 * time.Millisecond, Stall: time.Hour},
	} {
		body, err := server.feed().Get(t.Context(), ask)
		if err == nil {
			_, err = io.ReadAll(body)
			body.Close()
		}
		assert.ErrorContains(t, err, want)
	}
}

func TestProxy(t *testing.T) {
	s, Origin, proxy := newSite(t), newServer(t), newServer(t)
	proxy.serve(idp{id: idA})
	source := Origin.feed()
	source.Transport.Proxy = &url.URL{Scheme: "http", Host: proxy.Listener.Addr().String(), User: url.UserPassword("u", "p")}
	require.True(t, s.refresher(source).at(time.Now()))
	assert.Equal(t, source.Location, proxy.last().RequestURI)
	assert.Equal(t, "Basic dTpw", proxy.last().Header.Get("Proxy-Authorization"))
	assert.Empty(t, Origin.seen())
	assert.NotContains(t, (&intake.Source{Location: "https://u:secret@127.0.0.1/"}).String(), "secret")
}

func TestOnlyASignatureCanStandInForTLS(t *testing.T) {
	plain, signer := newServer(t), newPublisher(t)
	plain.serve(signer.sign(t, idp{id: idA}.String()))
	secure := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/down" {
			http.Redirect(w, r, plain.URL, http.StatusFound)
		} else {
			plain.ServeHTTP(w, r)
		}
	}))
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	roots := [][]byte{secure.Certificate().Raw}
	for i, c := range []struct {
		path      string
		transport intake.Transport
		signers   []*intake.Signer
		want      string
	}{
		{"/", intake.Transport{}, signer.trusted(), "ignoreTransport"},
		{"/", intake.Transport{AnyServer: true}, nil, "unknown authority"},
		{"/", intake.Transport{AnyServer: true}, signer.trusted(), "loaded 1"},
		{"/", intake.Transport{Roots: roots}, nil, "loaded 1"},
		{"/down", intake.Transport{Roots: roots}, nil, "redirect from https"},
		{"/down", intake.Transport{Roots: roots}, signer.trusted(), "loaded 1"},
	} {
		s := newSite(t)
		s.refresher(&intake.Source{Kind: intake.Remote, Location: secure.URL + c.path, Transport: c.transport, Signers: c.signers}).at(time.Now())
		assert.Contains(t, s.logged(), c.want, i)
	}
}

func TestRestartWithTheFeedDown(t *testing.T) {
	s, server, now := newSite(t), newServer(t), time.Now()
	source := server.feed()
	source.BackingFile = "../backup.xml"
	server.serve(idp{id: idA, mark: "real"})
	require.True(t, s.refresher(source).at(now))
	require.Len(t, s.stored("*backup.xml"), 1, "a relative name stays in the folder")
	server.Close()

	s.env.Owner = &Owner{os.Getuid(), os.Getgid()}
	assert.Equal(t, "real", markOf(s.ready(source).Lookup(idA, now)))
	source.Filters = []metadata.Filter{{Action: metadata.DropInlineLogos}}
	assert.Equal(t, "real", markOf(s.ready(source).Lookup(idA, now)), "new filters are applied to the backing file")

	require.NoError(t, os.WriteFile(s.stored("*backup.xml")[0], []byte(idp{id: idA, mark: "evil"}.String()), 0o600))
	source.Filters = []metadata.Filter{{Action: metadata.DropTokenRoles}}
	assert.Contains(t, s.prepare(source), "not the copy that was downloaded")
	assert.Contains(t, s.mark(idA, now, source), "not available")
}

func TestAnUnwritableBackingFileIsAWarningAndALostOneIsFetched(t *testing.T) {
	s, server := newSite(t), newServer(t)
	source := server.feed()
	source.BackingFile = filepath.Join(s.conf, "missing", "backup.xml")
	server.serve(idp{id: idA})
	keeper := s.refresher(source)
	require.True(t, keeper.at(time.Now()))
	assert.Contains(t, s.logged(), "no backing file is kept")
	require.NoError(t, os.Mkdir(filepath.Dir(source.BackingFile), 0o700))
	keeper.at(keeper.due)
	assert.FileExists(t, source.BackingFile)
}

func TestLocalFilesAreReloaded(t *testing.T) {
	s, now := newSite(t), time.Now()
	source, static := s.file("a.xml", idp{id: idA, mark: "1"}), s.file("b.xml", idp{id: idB})
	static.Static = true
	s.ready(source, static)
	s.write("b.xml", idp{id: idC})
	assert.False(t, s.refresher(static).at(now))
	keeper := s.refresher(source)
	assert.False(t, keeper.at(now))

	s.write("a.xml", "<half")
	assert.False(t, keeper.at(now))
	assert.Contains(t, s.logged(), "stays in use")
	keeper.at(now.Add(time.Second))
	assert.Equal(t, 1, keeper.failures, "an unchanged bad file is not read again at once")
	require.NoError(t, os.Remove(source.Location))
	keeper.at(now)
	assert.Equal(t, "1", s.mark(idA, now, source))

	s.write("a.xml", idp{id: idA, mark: "2"})
	other, err := keeper.store.locker()
	require.NoError(t, err)
	require.True(t, other.Try(keeper.name))
	assert.False(t, keeper.at(now), "another keeper is at it")
	other.Release()
	assert.True(t, keeper.at(now))
	assert.Equal(t, "2", s.mark(idA, now, source))
}

func TestExpiryIsAnnouncedBeforehand(t *testing.T) {
	s, lapse := newSite(t), time.Now().Add(14*24*time.Hour)
	source := s.file("a.xml", idp{id: idA, attrs: until(lapse)})
	r, keeper := s.ready(source), s.refresher(source)
	for _, c := range []struct {
		before time.Duration
		want   string
	}{{73 * time.Hour, "^$"}, {71 * time.Hour, "a.xml: it expires at " + metadata.Date(lapse)}, {71*time.Hour - time.Minute, "^$"},
		{69 * time.Hour, "it expires at"}, {0, "it expired at " + metadata.Date(lapse)}} {
		keeper.at(lapse.Add(-c.before))
		assert.Regexp(t, c.want, s.logged())
	}
	assert.Contains(t, r.Status(lapse)[0].Warning, "expired at "+metadata.Date(lapse))
}

func TestSweep(t *testing.T) {
	s, now := newSite(t), time.Now()
	current, former := inline(idp{id: idA}), inline(idp{id: idB})
	s.ready(current)
	wanted := s.stored("*")
	s.ready(former)
	for _, name := range []string{"x.index.ABC" + draftSuffix, "backup.xml"} {
		require.NoError(t, os.WriteFile(filepath.Join(s.env.Dir, name), nil, 0o600))
	}
	p, all := s.provider(current), s.stored("*")
	p.store.sweep([]*provider{p}, now.Add(housekeeping))
	assert.Equal(t, all, s.stored("*"), "old workers may still be running")
	p.store.sweep([]*provider{p}, now.Add(2*unwantedFor))
	assert.ElementsMatch(t, append(wanted, filepath.Join(s.env.Dir, "backup.xml")), s.stored("*"))
}

func TestNoLookupFailsWhileTwoKeepersRefresh(t *testing.T) {
	s, server := newSite(t), newServer(t)
	source := server.feed()
	source.Schedule = intake.Schedule{Min: time.Millisecond, Max: time.Millisecond}
	server.serve(idp{id: idA, mark: "0"})
	ctx, stop := context.WithCancel(t.Context())
	var keepers sync.WaitGroup
	defer keepers.Wait()
	defer stop()
	for range 2 {
		keepers.Go(func() { Keep(ctx, []*intake.Source{source}, s.env) })
	}
	deadline := time.Now().Add(time.Minute)
	require.True(t, filelock.Poll(deadline, func() bool { return s.mark(idA, time.Now(), source) == "0" }))
	server.serve(idp{id: idA, mark: "1"})
	require.True(t, filelock.Poll(deadline, func() bool {
		mark := s.mark(idA, time.Now(), source)
		require.Contains(t, []string{"0", "1"}, mark)
		return mark == "1" && chain{s.provider(source)}.hasCurrentDirectory(time.Now())
	}))
}
