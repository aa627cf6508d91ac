# Home Assistant needs a newer Python than Tocsin does.
HOME_ASSISTANT_BASE ?= python3.14
HOME_ASSISTANT ?= build/home-assistant
.PHONY: test-home-assistant

$(HOME_ASSISTANT)/.installed:
	@command -v $(HOME_ASSISTANT_BASE) >/dev/null || \
		{ echo "Install Python 3.14, or name it with HOME_ASSISTANT_BASE=PATH"; exit 1; }
	$(HOME_ASSISTANT_BASE) -m venv $(HOME_ASSISTANT)
	$(HOME_ASSISTANT)/bin/pip install --quiet homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
	touch $@

# It listens on every address and looks for a way out, so it gets a network of only loopback.
test-home-assistant: build $(VENV)/.extra-test $(HOME_ASSISTANT)/.installed ## A broker's outage and the blueprint, with a real Home Assistant (needs root)
	$(NEED) mosquitto iproute2
	HOME_ASSISTANT_PYTHON=$(abspath $(HOME_ASSISTANT))/bin/python unshare --net sh -c \
		'ip link set lo up && $(BIN)/pytest --verbose tests/long/home_assistant/outage.py'
