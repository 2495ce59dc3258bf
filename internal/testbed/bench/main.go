// Bench measures mod_shibgo beside bare httpd, and `shibgo serve` as a proxy and beside shibauthorizer,
// on loopback. The servers take turns round by round, and each figure is the median of the rounds.
// cpu_us, the CPU time of all of a server's processes for one request, holds steadier on a shared
// machine than per_s. Every reply's status is checked.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

type options struct {
	build, earlier, shibboleth, mpm                string
	rounds, seconds, sessions, entities, overrides int
	redis, inherit                                 bool
}

// A job is one thing to measure. It returns a trial for each server that takes part.
type job struct {
	name    string
	prepare func(*rig) ([]trial, error)
	columns
}

func (o options) allJobs() []job {
	inHTTPD := columns{bare, module}
	return []job{
		{"public", (*rig).public, inHTTPD},
		{"session", (*rig).session, inHTTPD},
		{"redirect", (*rig).redirect, inHTTPD},
		{"login", (*rig).login, inHTTPD},
		{"federation", (*rig).federation, inHTTPD},
		{"worker", (*rig).newWorker, columns{o.rival(bare), module}},
		{"reload", (*rig).reload, columns{o.rival(modShib), module}},
		{"proxy", (*rig).proxy, columns{openPage, sessionPage}},
		{"fastcgi", (*rig).fastCGI, columns{shibd, shibgo}},
		{"idle", (*rig).idle, columns{shibd, shibgo}},
	}
}

// rival is the server that the module is held against, in the jobs that can take an earlier build.
func (o options) rival(usual string) string {
	if o.earlier != "" {
		return earlier
	}
	return usual
}

func (o options) buildOf(server string) string {
	if server == earlier {
		return o.earlier
	}
	return o.build
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench failed:", err)
		os.Exit(1)
	}
}

func run() error {
	var o options
	flag.StringVar(&o.build, "build", "build", "the `folder` with mod_shibgo.so, libshibgo.so and shibgo")
	flag.StringVar(&o.earlier, "earlier", "", "the `folder` of a build to compare with, in the jobs worker and reload")
	flag.StringVar(&o.shibboleth, "shibboleth", "/", "the `folder` below which mod_shib, shibd and shibauthorizer lie")
	flag.StringVar(&o.mpm, "mpm", "event", "event, worker or prefork")
	flag.IntVar(&o.rounds, "rounds", 9, "how many turns each server gets")
	flag.IntVar(&o.seconds, "seconds", 1, "the length of a turn under load")
	flag.IntVar(&o.sessions, "sessions", 40, "how many live sessions the session job uses in turn")
	flag.IntVar(&o.entities, "entities", 10_000, "how many entities the aggregate has, in the jobs federation and idle")
	flag.IntVar(&o.overrides, "overrides", 200, "how many ApplicationOverrides the site has, in the job reload")
	flag.BoolVar(&o.inherit, "inherit", false, "let those overrides inherit all but their entityID")
	flag.BoolVar(&o.redis, "redis", false, "keep sessions in Redis, whose CPU time and memory are not counted")
	only := flag.String("only", "public,session,redirect,login,federation,worker,reload,proxy,fastcgi,idle", "the jobs")
	flag.Parse()
	jobs, err := o.choose(strings.Split(*only, ","))
	if err = errors.Join(err, o.check()); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	fmt.Printf("%s MPM, %d CPUs, Redis %v, %d sessions, %d entities; medians of %d rounds\n",
		o.mpm, runtime.NumCPU(), o.redis, o.sessions, o.entities, o.rounds)
	site := testsite.New(testidp.NewRSAKey())
	for i, j := range jobs {
		if i == 0 || j.columns != jobs[i-1].columns {
			j.printHeading(os.Stdout)
		}
		if err := o.measure(ctx, j, *site); err != nil {
			return fmt.Errorf("%s: %w", j.name, err)
		}
	}
	return nil
}

func (o options) check() error {
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("the argument %q is no option", flag.Arg(0))
	case !slices.Contains([]string{"event", "worker", "prefork"}, o.mpm):
		return fmt.Errorf("the MPM %q is not event, worker or prefork", o.mpm)
	case min(o.rounds, o.seconds, o.sessions, o.entities, o.overrides) < 1:
		return errors.New("rounds, seconds, sessions, entities and overrides must be at least 1")
	}
	return nil
}

func (o options) choose(names []string) (chosen []job, err error) {
	all := o.allJobs()
	for _, name := range names {
		at := slices.IndexFunc(all, func(j job) bool { return j.name == name })
		if at < 0 {
			return nil, fmt.Errorf("there is no job %q; -help lists them", name)
		}
		chosen = append(chosen, all[at])
	}
	return chosen, nil
}

// measure gives the job servers of its own, so that no job inherits another's memory.
func (o options) measure(ctx context.Context, j job, site testsite.Site) (err error) {
	r := &rig{options: o, site: site, ctx: ctx}
	defer func() { err = errors.Join(err, r.close()) }()
	trials, err := j.prepare(r)
	if err != nil {
		return err
	}
	results, err := takeTurns(ctx, trials, o.rounds)
	if err == nil {
		j.printResults(os.Stdout, j.name, results)
	}
	return err
}
