DEB_ARCHS := amd64 arm64 armhf
DEB_SUITES := bookworm trixie
DEB_TESTS := $(foreach suite,$(DEB_SUITES),$(DEB_ARCHS:%=test-deb-%-$(suite)))
.PHONY: cross-tools deb lint-deb test-deb build-cost $(DEB_ARCHS:%=deb-%) $(DEB_TESTS)

cross-tools: build
	$(NEED) ccache debian-archive-keyring gcc-aarch64-linux-gnu gcc-arm-linux-gnueabihf
	$(PIP) wheel

deb: $(DEB_ARCHS:%=deb-%) ## Build the Debian packages into dist/ (one: deb-arm64, deb-armhf, deb-amd64)

$(DEB_ARCHS:%=deb-%): deb-%: cross-tools
	packaging/deb $*

lint-deb: deb ## Check the packages with lintian
	$(NEED) lintian binutils-multiarch
	lintian --fail-on error,warning --tag-display-limit 0 dist/tocsin_*.deb

test-deb: lint-deb $(DEB_TESTS) ## Take each package to an alarm in clean Debians (needs root; one: test-deb-arm64-trixie)

define test-one-deb
test-deb-$1-$2: deb-$1
	$$(NEED) mmdebstrap $(if $(filter amd64,$1),systemd-container,iproute2 mosquitto mosquitto-clients qemu-user-static)
	tests/long/packages/$(if $(filter amd64,$1),boot,emulate) $1 $2
endef
$(foreach suite,$(DEB_SUITES),$(foreach arch,$(DEB_ARCHS),$(eval $(call test-one-deb,$(arch),$(suite)))))

build-cost: build ## The processor time and peak memory of a source install, with one worker
	$(BIN)/python benchmarks/build_cost.py $(COMMITS)
