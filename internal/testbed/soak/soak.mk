# Many users and many faults, with every reply checked. Give options as SOAK='-mpm prefork -seed 7'.
.PHONY: soak soak-short soak-long
soak soak-short soak-long: all
	@scripts/need redis-server
	$(GO) run ./internal/testbed/soak -build build $(@:soak%=%) $(SOAK)
