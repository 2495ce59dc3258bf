package sessions

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/store/embedded"
	"mod_shibgo/internal/store/storetest"
)

// populate makes n sessions that have each been used once, and returns their Cookie headers.
func (s *site) populate(n int) []string {
	headers := make([]string, n)
	for i := range headers {
		headers[i] = s.login(s.a, s.person(fmt.Sprint("user", i)))
		s.find(s.a, headers[i])
	}
	return headers
}

func (s *site) benchFind(b *testing.B, m *Manager, headers []string) {
	b.ReportAllocs()
	for b.Loop() {
		if result, err := m.Find(s.app, headers[rand.IntN(len(headers))], home, s.now); result.Session == nil {
			b.Fatal(result.Why, err)
		}
	}
}

func BenchmarkWarmFind(b *testing.B) {
	for _, kind := range []string{"embedded", "redis"} {
		s := newSite(b)
		if kind == "redis" {
			s.use(dial(b, storetest.StartRedis(b, "")))
		}
		headers := s.populate(10_000)
		for _, header := range headers {
			s.find(s.a, header)
		}
		for _, n := range []int{1, len(headers)} {
			b.Run(fmt.Sprint(kind, "/", n), func(b *testing.B) { s.benchFind(b, s.a, headers[:n]) })
		}
	}
}

// BenchmarkEmbeddedLookup finds random sessions with no cache. It needs about 1.5 GB of disk.
func BenchmarkEmbeddedLookup(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			s := newSite(b)
			s.a.cache.limit = 0
			s.benchFind(b, s.a, s.populate(n))
			info, err := os.Stat(s.dir + "/data.mdb")
			require.NoError(b, err)
			b.ReportMetric(float64(info.Size())/float64(n), "file-B/session")

			require.NoError(b, s.store.Close())
			start := time.Now()
			require.NoError(b, embedded.Prepare(s.dir, nil))
			b.ReportMetric(time.Since(start).Seconds(), "check-s")
			require.FileExists(b, s.dir+"/data.mdb")
		})
	}
}

func BenchmarkRedisLookup(b *testing.B) {
	const n = 50_000
	s, server := newSite(b), storetest.StartRedis(b, "")
	s.use(dial(b, server))
	s.a.cache.limit = 0
	before := server.Info("used_memory")
	s.benchFind(b, s.a, s.populate(n))
	b.ReportMetric(float64(server.Info("used_memory")-before)/n, "redis-B/session")
	b.ReportMetric(float64(len(s.person("user12345").encode())), "plain-B/session")
}

func BenchmarkCreate(b *testing.B) {
	s := newSite(b)
	for i := 0; b.Loop(); i++ {
		s.login(s.a, s.person(fmt.Sprint("user", i)))
	}
}

func BenchmarkSaveLogin(b *testing.B) {
	s, url := newSite(b), []byte("https://sp.example.org/secure/reports/2026/summary.html?page=2")
	b.ReportAllocs()
	for b.Loop() {
		if _, err := s.a.SaveLogin(url, s.now); err != nil {
			b.Fatal(err)
		}
	}
}
