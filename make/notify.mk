NTFY ?= build/ntfy/bin/ntfy
.PHONY: test-notify

build/ntfy/bin/ntfy:
	@command -v micromamba >/dev/null || { echo "Install micromamba, or give NTFY=/path/to/ntfy"; exit 1; }
	micromamba create --quiet --yes --prefix $(abspath build/ntfy) --channel conda-forge ntfy

test-notify: build $(VENV)/.extra-test $(NTFY) ## Take the daemon through a thaw, to real ntfy and SMTP servers
	NTFY=$(abspath $(NTFY)) $(BIN)/pytest --capture no tests/long/thaw.py
