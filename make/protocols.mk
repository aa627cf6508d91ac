PROTOCOL_PEERS := build/protocol-peers
.PHONY: test-protocols bench-protocols

$(PROTOCOL_PEERS)/.fetched: tests/long/protocols/package.json tests/long/protocols/fetch
	@command -v npm >/dev/null || $(NEED) nodejs npm
	tests/long/protocols/fetch $(PROTOCOL_PEERS)
	touch $@

test-protocols: build $(VENV)/.extra-test $(PROTOCOL_PEERS)/.fetched ## OPC UA, BACnet, Sparkplug and Prometheus, to an alarm with other people's peers
	$(NEED) mosquitto openssl
	$(BIN)/pytest --verbose tests/long/protocols/inputs.py tests/long/protocols/outputs.py

bench-protocols: build $(VENV)/.extra-test $(PROTOCOL_PEERS)/.fetched ## The daemon's memory and processor with 500 points on each of those
	$(NEED) mosquitto openssl
	PYTHONPATH=tests $(BIN)/python benchmarks/protocols.py
