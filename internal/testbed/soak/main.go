// Soak drives many users through login, pages and logout on real servers, on loopback, while it
// breaks those servers, and checks every reply against a model. It fails if a reply is wrong, if
// memory leaks, or if a fault did not really happen.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

var allMPMs, allStores = []string{"event", "worker", "prefork", proxy}, []string{"embedded", "redis"}

// size says how much each scenario does.
type size struct {
	requests  int // at least, in all
	leakSize  int // requests in the leak test
	floodSize int // requests in a flood
	rounds    int // how often each fault is made

	// leakAllowance is what a process may gain, in MB, after the first third of the leak test.
	// In a short one, Go's heap has yet to reach its working size.
	leakAllowance float64

	// These are the defaults of their flags.
	seeds string
	limit time.Duration
}

var (
	shortRun = size{requests: 10_000, leakSize: 2_400, floodSize: 900, rounds: 1, leakAllowance: 16, seeds: "1", limit: 15 * time.Minute}
	usualRun = size{requests: 180_000, leakSize: 45_000, floodSize: 20_000, rounds: 2, leakAllowance: 4, seeds: "1", limit: time.Hour}
	longRun  = size{requests: 420_000, leakSize: 90_000, floodSize: 20_000, rounds: 2, leakAllowance: 4, seeds: "1,2,3", limit: 6 * time.Hour}
)

// plan is what the command line says.
type plan struct {
	size
	build          string
	short, verbose bool
	only           []string // the faults to make, in order; nil for all
}

func main() {
	// The servers are to have the CPUs, so the driver has few threads looking for work, and collects seldom.
	runtime.GOMAXPROCS(max(runtime.NumCPU()/4, 1))
	debug.SetGCPercent(400)
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "soak failed:", err)
		os.Exit(1)
	}
}

func run() error {
	p := plan{size: usualRun}
	flag.StringVar(&p.build, "build", "build", "the `folder` with mod_shibgo.so, libshibgo.so and shibgo")
	flag.BoolVar(&p.verbose, "v", false, "print each fault when it is over")
	flag.BoolVar(&p.short, "short", false, "make each fault once, with few requests")
	long := flag.Bool("long", false, "make ten million requests, with three seeds")
	mpms := flag.String("mpm", strings.Join(allMPMs, ","), "the MPMs, where "+proxy+" is shibgo serve as a proxy")
	stores := flag.String("store", strings.Join(allStores, ","), "the stores")
	seeds := flag.String("seed", "", "the seeds, each of which decides the order of the faults and what each user does")
	only := flag.String("fault", "", "make only these faults, in this order, by the names that -v prints")
	limit := flag.Duration("limit", 0, "fail if the run takes longer")
	flag.Parse()
	if *long {
		p.size = longRun
	}
	if p.short {
		p.size = shortRun
	}
	if *only != "" {
		p.only = strings.Split(*only, ",")
	}
	p.seeds, p.limit = cmp.Or(*seeds, p.seeds), cmp.Or(*limit, p.limit)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeoutCause(ctx, p.limit, fmt.Errorf("the run has taken more than %v", p.limit))
	defer cancel()

	scenarios, err := p.scenarios(strings.Split(*mpms, ","), strings.Split(*stores, ","))
	if err != nil {
		return err
	}
	began := time.Now()
	err = runAll(ctx, scenarios)
	fmt.Println()
	report(os.Stdout, scenarios)
	fmt.Printf("\n%.0f requests in %v, with the seeds %s; the driver took %v of CPU\n",
		merge(scenarios)[0].value, time.Since(began).Round(time.Second), p.seeds, ownCPU().Round(time.Second/10))
	return err
}

func ownCPU() time.Duration {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // it cannot fail with these arguments
	return time.Duration(used.Utime.Nano() + used.Stime.Nano())
}

func (p plan) scenarios(mpms, stores []string) (all []*scenario, err error) {
	site := testsite.New(testidp.NewECKey())
	for text := range strings.SplitSeq(p.seeds, ",") {
		seed, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("the seed %q is not a number", text)
		}
		for _, store := range stores {
			for _, mpm := range mpms {
				if !slices.Contains(allMPMs, mpm) || !slices.Contains(allStores, store) {
					return nil, fmt.Errorf("%s/%s is unknown: the MPMs are event, worker, prefork and serve, "+
						"and the stores embedded and redis", mpm, store)
				}
				all = append(all, p.scenario(site, mpm, store, seed))
			}
		}
	}
	return all, nil
}

// scenario is seeded by its name too, so that it can be repeated alone.
func (p plan) scenario(site *testsite.Site, mpm, store string, seed uint64) *scenario {
	s := &scenario{plan: p, mpm: mpm, store: store, seed: seed, site: site, model: &model{idp: site.IdP}}
	s.tally = &tally{model: s.model}
	name := fnv.New64()
	fmt.Fprint(name, s)
	s.random = rand.New(rand.NewPCG(seed, name.Sum64()))
	return s
}

// runAll runs three scenarios at a time, since each spends much of its time waiting out faults.
// A failure is printed at once, for in a long run the end is far.
func runAll(ctx context.Context, scenarios []*scenario) error {
	errs, turns := make([]error, len(scenarios)), make(chan struct{}, 3)
	var running sync.WaitGroup
	for i, s := range scenarios {
		turns <- struct{}{}
		if ctx.Err() != nil {
			errs[i] = context.Cause(ctx)
			break
		}
		running.Go(func() {
			defer func() { <-turns }()
			began := time.Now()
			if err := s.run(ctx); err != nil {
				fmt.Printf("FAIL %v\n%v\n", s, err)
				errs[i] = fmt.Errorf("%v", s)
				return
			}
			fmt.Printf("ok   %-25v %7d requests in %v\n", s, s.tally.now().requests, time.Since(began).Round(time.Second))
		})
	}
	running.Wait()
	return errors.Join(errs...)
}
