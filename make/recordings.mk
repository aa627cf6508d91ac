.PHONY: bench-replay bench-history

bench-replay: build $(VENV)/.extra-peers ## Time replay of a million rows beside pandas reading them
	$(BIN)/python benchmarks/replay.py --only wide

bench-history: build $(VENV)/.extra-peers ## Time a million-line Home Assistant history beside pandas
	$(BIN)/python benchmarks/replay.py --only history
