package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"mod_shibgo/internal/testbed/testsite"
)

const (
	// cachedSession, in MB, is allowed for each login. The cache has a limit of its own.
	cachedSession = 2.0 / 1024
	// ceiling, in MB, has room for a full cache of sessions and the garbage that comes with it.
	ceiling = 128
	// allowedFiles are the connections that may come and go between two counts.
	allowedFiles = 8
)

// usage is what a process holds.
type usage struct {
	megabytes float64 // anonymous, so without the files that it maps
	files     int
}

// memory is what a scenario has measured, in MB.
type memory struct {
	growth  float64 // the most that one process gained in the leak test
	largest float64 // at the end
}

// survey passes over processes that end meanwhile.
func (s *scenario) survey() map[int]usage {
	found := map[int]usage{}
	for _, node := range s.nodes {
		for _, pid := range node.family() {
			if megabytes, err := testsite.Megabytes(pid, "status", "RssAnon"); err == nil {
				files, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid)) // none if they are not ours to see
				found[pid] = usage{megabytes, len(files)}
			}
		}
	}
	return found
}

// surveyCalls counts only what a call can leave behind. A process that has just begun, or has not
// yet been asked anything, still opens ten files that it needs.
func (s *scenario) surveyCalls() map[int]usage {
	found := s.survey()
	for pid := range found {
		links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // the pattern is sound
		var targets []string
		for _, link := range links {
			if target, err := os.Readlink(link); err == nil {
				targets = append(targets, target)
			}
		}
		found[pid] = usage{files: socketsAndRepeats(targets)}
	}
	return found
}

func socketsAndRepeats(targets []string) (count int) {
	seen := map[string]bool{}
	for _, target := range targets {
		if seen[target] || strings.HasPrefix(target, "socket:") {
			count++
		}
		seen[target] = true
	}
	return count
}

// lookForLeaks sends every kind of request down one connection, so that under any MPM a single
// worker takes them all, and a small loss for each adds up in one place.
func (s *scenario) lookForLeaks() error {
	d := s.newDriver("leak")
	d.pinned, d.links = true, d.links[:1]
	defer d.hangUp()
	var surveys []map[int]usage
	for _, until := range []int{s.leakSize / 3, s.leakSize} {
		for s.tally.now().requests < until {
			if err := errors.Join(d.step(), context.Cause(s.ctx)); err != nil {
				return err
			}
		}
		surveys = append(surveys, s.survey())
	}
	var err error
	s.memory.growth, err = compare(surveys[0], surveys[1], s.leakAllowance+float64(d.logins)*cachedSession)
	return err
}

// compare returns the largest growth of a process, and an error if that is more than allowed.
func compare(before, after map[int]usage, allowed float64) (growth float64, err error) {
	if len(before) == 0 {
		return 0, errors.New("no process could be measured")
	}
	for pid, was := range before {
		is, alive := after[pid]
		switch growth = max(growth, is.megabytes-was.megabytes); {
		case !alive:
			err = fmt.Errorf("process %d ended during the leak test", pid)
		case is.megabytes-was.megabytes > allowed:
			err = fmt.Errorf("process %d grew from %.1f to %.1f MB", pid, was.megabytes, is.megabytes)
		case is.files > was.files+allowedFiles:
			err = fmt.Errorf("process %d went from %d to %d open files", pid, was.files, is.files)
		}
	}
	return growth, err
}

// compareFiles names a process that has gained open files. It passes over those that have come or gone.
func compareFiles(before, after map[int]usage) error {
	for pid, was := range before {
		if is := after[pid]; is.files > was.files+allowedFiles {
			return fmt.Errorf("process %d went from %d to %d open files", pid, was.files, is.files)
		}
	}
	return nil
}

func (s *scenario) weigh() error {
	for _, u := range s.survey() {
		s.memory.largest = max(s.memory.largest, u.megabytes)
	}
	if s.memory.largest > ceiling {
		return fmt.Errorf("a process has grown to %.0f MB", s.memory.largest)
	}
	return nil
}
