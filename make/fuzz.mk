.PHONY: fuzz

FUZZ_SECONDS ?= 600
# Those that reach compiled code run under the sanitizers.
FUZZ_COMPILED := recordings state waveforms
FUZZ ?= commands modbus bacnet sparkplug nmea p1 vedirect payloads captures $(FUZZ_COMPILED)

fuzz: build $(VENV)/.extra-test $(VENV)/.extra-fuzz ## Fuzz each parser, or those in FUZZ, for FUZZ_SECONDS
	$(NEED) git libasan8 libubsan1
	$(foreach parser,$(FUZZ),OPENBLAS_NUM_THREADS=1 \
		$(if $(filter $(parser),$(FUZZ_COMPILED)),tests/long/sanitized) \
		python tests/fuzz/run.py $(parser) $(FUZZ_SECONDS) $(abspath build/fuzz) &&) true
