# `make test-fronts` runs `shibgo serve` as a proxy, and behind the servers that `shibgo front` sets up.
# Debian has no Traefik. It comes from conda-forge if micromamba is installed, and else from the PATH.

FRONTS_PATH := $(abspath build/fronts/usr/sbin):$(abspath build/fronts/usr/bin):$(abspath build/traefik/bin)

.PHONY: test-fronts fronts-deps traefik
test-fronts: all fronts-deps traefik | build/fronts
	PATH="$(FRONTS_PATH):$$PATH" \
	    $(GO) test -buildmode=default -tags fronts -count=1 ./internal/testbed/fronts -build "$(abspath build)" $(FRONTS_FLAGS)

fronts-deps: | build-deps
	@scripts/need redis-server ca-certificates libpcre2-8-0 libssl3 libzstd1 libsystemd0 libnettle8 libxxhash0 \
	    liblua5.3-0 liblua5.4-0 libopentracing-c-wrapper0

# Installing these would start them as services.
build/fronts: | fronts-deps
	scripts/unpack $@ nginx nginx-common caddy haproxy lighttpd lighttpd-modules-lua

traefik:
	@if [ -x build/traefik/bin/traefik ]; then \
	    true; \
	elif command -v micromamba >/dev/null; then \
	    micromamba create -q -y -p "$(abspath build/traefik)" --override-channels -c conda-forge 'traefik=3'; \
	elif ! command -v traefik >/dev/null; then \
	    echo "The tests behind Traefik are skipped: neither traefik nor micromamba is on the PATH."; \
	fi
