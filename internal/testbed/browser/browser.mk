# `make test-browser` logs in and out with headless Chromium, and leaves screenshots in build/screenshots.
# BROWSER_FLAGS goes to `go test`: BROWSER_FLAGS='-v -run Discovery', say.
# `make test-manual` does the same by following the manual of the unpacked .deb.

# Where the program is not Debian's, name it here, and it is not installed.
CHROMIUM ?= chromium
SIMPLESAMLPHP ?= build/simplesamlphp/usr/share/simplesamlphp
SHIBBOLETH ?= build/shibboleth

.PHONY: test-browser test-manual browser-deps
test-browser: build/mod_shibgo.so build/libshibgo.so build/shibgo build/shibgo-demo browser-deps peer-deps \
        | $(SIMPLESAMLPHP) $(SHIBBOLETH) build/fronts
	@scripts/need python3-keystoneauth1 python3-lxml php-sqlite3 php-soap python3-lasso
	PATH="$(FRONTS_PATH):$$PATH" CHROMIUM="$(CHROMIUM)" SIMPLESAMLPHP="$(abspath $(SIMPLESAMLPHP))" SHIBBOLETH="$(abspath $(SHIBBOLETH))" \
	    $(GO) test -C internal/testbed/browser -count=1 $(BROWSER_FLAGS)

test-manual: package browser-deps
	@scripts/need curl openssl media-types
	scripts/unpack build/apache2 apache2
	scripts/unpack build/simplesamlphp simplesamlphp
	CHROMIUM="$(CHROMIUM)" SHIBGO_DEBS="$$(realpath build/*.deb | paste -sd:)" \
	    $(GO) test -C internal/testbed/browser -count=1 -run Manual $(BROWSER_FLAGS)

browser-deps: | build-deps
	@scripts/need $(filter chromium,$(CHROMIUM)) fonts-dejavu-core php-cli php-xml php-mbstring

build/simplesamlphp/usr/share/simplesamlphp: | browser-deps
	scripts/unpack build/simplesamlphp simplesamlphp
