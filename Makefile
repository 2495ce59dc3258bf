# `make` builds, `make demo` shows, `make test` tests, `make install` installs.
# On Debian each target first installs the packages that it lacks.

# sudo's PATH often has no Go.
GO ?= $(firstword $(shell command -v go || command -v /usr/local/go/bin/go) go)
export PATH := $(PATH):$(dir $(GO)):/usr/sbin
VERSION := $(shell sed -n 's/^const Number = "\(.*\)"/\1/p' internal/version/version.go)
# With these flags the library, the programs and the linters share one compilation of each package.
export GOFLAGS := -trimpath -buildmode=pie $(filter-out -trimpath -buildmode=pie,$(GOFLAGS))
GO_BUILD = $(GO) build -ldflags=-w

.PHONY: all build-deps clean FORCE
all: build/mod_shibgo.so build/libshibgo.so build/shibgo

include apxs.mk $(wildcard */*.mk internal/testbed/*/*.mk)

build-deps:
	@scripts/need gcc libc6-dev apache2-bin apache2-dev liblmdb-dev

# Go knows best whether its targets are out of date.
build/libshibgo.so: FORCE | build-deps
	$(GO_BUILD) -buildmode=c-shared -o $@ ./bridge

build/shibgo: FORCE | build-deps
	$(GO_BUILD) -o $@ ./cmd/shibgo

clean:
	rm -rf build

.PHONY: test test-go fuzz lint
test:
	@scripts/step '1 of 3, the build' $(MAKE) -s all
	@scripts/step '2 of 3, the Go tests' $(MAKE) -s test-go
	@scripts/step '3 of 3, the tests in httpd' $(MAKE) -s test-httpd

test-go: | build-deps
	@scripts/need xmlsec1 openssl redis-server zsh
	$(GO) test -buildmode=default -race ./...
	$(GO) test -run 'Allocate|Memory' ./internal/saml ./internal/sp

# FUZZTIME=30s replaces each target's own time, and FUZZ='saml xmlsec' chooses among the targets.
fuzz: | build-deps
	scripts/fuzz -t '$(FUZZTIME)' $(foreach pattern,$(FUZZ),'$(pattern)')

LINT_TAGS := faults,peer,fronts,upgrade
lint: | build-deps
	test -z "$$(gofmt -l . | tee /dev/stderr)"
	set -e; for module in . internal/testbed/browser; do \
	    $(GO) vet -C $$module -tags $(LINT_TAGS) ./...; \
	    $(GO) run -C $$module honnef.co/go/tools/cmd/staticcheck@v0.8.2 -tags $(LINT_TAGS) ./...; \
	done
