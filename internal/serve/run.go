package serve

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync/atomic"
	"syscall"

	"mod_shibgo/internal/audit"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/serve/judge"
	"mod_shibgo/internal/version"
)

type server struct {
	Options
	log       diag.Log
	auditFile *auditFile // nil without an audit log
	trail     audit.Log
	counters  *metrics.Counters
	room      judge.Room
	doors     []*door

	check      func() report
	reader     *reader // nil unless we have given up root
	current    atomic.Pointer[generation]
	stopKeeper func()
}

// Run serves until SIGTERM or SIGINT, and reloads at SIGHUP.
func Run(o Options, stdout, stderr io.Writer) error {
	reloads, stops := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT)
	signal.Ignore(syscall.SIGPIPE) // a log's reader may end before we do

	s := &server{Options: o, log: newLog(stderr, o.LogLevel, o.LogJSON), stopKeeper: func() {}}
	if o.AuditLog != "" {
		s.auditFile = &auditFile{path: o.AuditLog, out: stdout, log: s.log}
		s.trail = s.auditFile.write
	}
	s.doors = s.newDoors()
	defer s.closeDoors()
	defer s.dismissReader()
	if err := s.start(); err != nil {
		return err
	}
	failures := s.open()
	s.announce()
	go func() { // apart, so that a slow reload does not hold up a stop
		for range reloads {
			s.reload()
		}
	}()
	select {
	case err := <-failures:
		return err
	case <-stops:
		s.stop(stops)
		return nil
	}
}

// start does all that needs root, gives that up, and makes the first generation.
func (s *server) start() error {
	account, err := findAccount(s.User)
	if err != nil {
		return err
	}
	if err := s.chooseChecker(account); err != nil {
		return err
	}
	taken, err := s.read()
	if err != nil {
		return errors.New("not started, because of the errors above")
	}
	if err := s.listen(account); err != nil {
		return err
	}
	if account != nil {
		if err := account.become(); err != nil {
			return err
		}
	}
	if err := s.openFiles(); err != nil {
		return err
	}
	return s.adopt(*taken)
}

func (s *server) chooseChecker(a *account) error {
	if a == nil {
		s.check = func() report { return check(order{Source: s.Source}) }
		return nil
	}
	r, err := startReader(order{Source: s.Source, Owner: &a.Owner})
	if err != nil {
		return fmt.Errorf("cannot start %s: %w", ReaderName, err)
	}
	s.reader, s.check = r, r.check
	return nil
}

func (s *server) dismissReader() {
	if s.reader != nil {
		s.reader.dismiss()
	}
}

func (s *server) openFiles() (err error) {
	s.counters, err = metrics.Open(s.State.StoreDir())
	if err != nil {
		return diag.Faultf("let the user who serves enter "+s.State.Dir+" and the folders above it",
			"cannot use the state folder: %w", err)
	}
	s.counters.ReportTo(s.log, Terms)
	if s.auditFile == nil {
		return nil
	}
	return s.auditFile.open()
}

func (s *server) announce() {
	if os.Geteuid() == 0 {
		s.log.Printf(diag.Warning, "requests are served as root; fix: give --user")
	}
	if s.CheckListen.Network == "tcp" && len(s.Proxies) == 0 {
		s.log.Printf(diag.Warning,
			"every client seems to have the front's address, and so passes an acl of 127.0.0.1 "+
				"if the front is on this machine; fix: name the front with --trusted-proxy")
	}
	var sites, doors []string
	for _, site := range s.current.Load().judge.Sites {
		sites = append(sites, site.String())
	}
	for _, d := range s.doors {
		doors = append(doors, d.flag+" "+d.address.String())
	}
	s.log.Printf(diag.Notice, "shibgo %s serves %s on %s", version.Number, strings.Join(sites,
		", "), strings.Join(doors, ", "))
	if err := tellReady(); err != nil {
		s.log.Printf(diag.Warning, "cannot tell systemd that the start has worked: %v", err)
	}
}

// stop drains, until a second signal at most. It leaves the keeper and the store as they are, since
// both are made to survive a kill.
func (s *server) stop(again <-chan os.Signal) {
	s.log.Printf(diag.Notice, "stopping, once the requests under way have ended")
	ctx, cancel := context.WithTimeout(context.Background(), s.DrainTimeout)
	defer cancel()
	go func() {
		<-again
		cancel()
	}()
	s.drain(ctx)
}
