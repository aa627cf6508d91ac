.PHONY: bench-vibration diagnosis time-left

bench-vibration: build $(VENV)/.extra-test ## Time the vibration features beside SciPy, and a daemon on three axes
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/vibration_speed.py

diagnosis: build $(VENV)/.extra-test ## How often a bearing's fault is named (DATA=folder adds recordings)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/vibration_diagnosis.py $(DATA)

time-left: build $(VENV)/.extra-test ## How often the time left to a limit holds (WORN= and HEALTHY= add folders)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/time_left.py --worn $(WORN) --healthy $(HEALTHY)
