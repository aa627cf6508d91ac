.PHONY: promise machines recorded ablation bench-learning

promise: build ## Measure false alarms and delays (DATA=folder adds the public recordings)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/promise.py $(DATA)

machines: build $(VENV)/.extra-peers ## False alarms and faults told on simulated machines, beside peers
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/machines.py

bench-learning: build ## A year at 1 Hz: memory, saved state, and the longest pause
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/learning.py

recorded: build $(VENV)/.extra-peers ## The same on long recordings, with planted faults (DATA=folder)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/recorded.py $(DATA)

ablation: build ## What each view, rule and constant earns (DATA=folder adds recordings; ONLY=word)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/ablation.py $(DATA) --only '$(ONLY)'
