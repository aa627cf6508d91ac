PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
KERNELS := $(shell find agent kernels thresholds -name '*.pyx' -o -name '*.px[di]' -o -name '*.h' -o -name '*.cdef')
RECIPE := setup.py packaging/effort.py packaging/generate_c.py packaging/prelude.h
NEED := scripts/need-packages
PLAIN_ARMHF = $(shell scripts/plain-armhf && echo yes)
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: help build demo test lint clean

help: ## List the targets
	@grep -hE '^[a-z0-9-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 20

$(VENV)/.built: pyproject.toml
	$(NEED) gcc libc6-dev python3-dev python3-venv $(if $(PLAIN_ARMHF),python3-numpy libffi-dev)
	$(PYTHON) -m venv $(if $(PLAIN_ARMHF),--system-site-packages) $(VENV)
	$(PIP) 'setuptools>=77' 'Cython>=3.3,<4' cffi
	@echo "Compiling the kernels, once"
	$(PIP) --no-build-isolation --editable '.[demo]'
	touch $@ $(VENV)/.compiled

$(VENV)/.compiled: $(KERNELS) $(RECIPE) | $(VENV)/.built
	@# The first install has just compiled everything.
	@test -z "$$(find $^ -newer $@ 2>&1)" || $(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

# One stamp for each extra of pyproject.toml that a target needs.
$(VENV)/.extra-%: $(VENV)/.built
	$(BIN)/python scripts/requirements.py $* | $(PIP) --requirement /dev/stdin
	touch $@

build: $(VENV)/.built $(VENV)/.compiled ## Install into .venv, and compile the kernels that changed

demo: build ## Watch a simulated pump fail, through a real daemon and broker
	$(BIN)/tocsin demo

test: build $(VENV)/.extra-test ## Run the tests
	$(NEED) mosquitto mosquitto-clients libmodbus-dev openssl systemd tzdata groff-base zsh
	$(BIN)/pytest --numprocesses 3 --dist worksteal --quiet

lint: $(VENV)/.extra-test ## Check style, types and import layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find kernels thresholds -name '*.pyx' -o -name '*.px[di]')
	$(BIN)/mypy
	$(BIN)/lint-imports

clean: ## Remove all that was built
	rm -rf $(VENV) build dist src/*.egg-info
	find agent kernels thresholds -name '*.so' -delete

include $(wildcard make/*.mk)
