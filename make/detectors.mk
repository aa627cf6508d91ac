.PHONY: papers budgets rare-budgets sanitize bench-detectors

ONE_THREAD := OPENBLAS_NUM_THREADS=1 $(BIN)/python

papers: build $(VENV)/.extra-test ## Print the papers' figures beside ours (PAPERS="wu kuhn" for some)
	$(ONE_THREAD) benchmarks/papers $(PAPERS)

budgets: build ## Hold every detector to each of the three budgets
	$(ONE_THREAD) tests/long/budgets.py
	$(ONE_THREAD) tests/long/resampled_budgets.py

rare-budgets: build $(VENV)/.extra-test ## Check simulated thresholds for up to 1e9 rows
	$(ONE_THREAD) tests/long/rare_budgets.py

# Workbooks are read by a child whose address space is capped, where no sanitizer can start.
sanitize: build $(VENV)/.extra-test ## Test the kernels under the address and undefined-behaviour sanitizers
	$(NEED) git libasan8 libubsan1
	OPENBLAS_NUM_THREADS=1 tests/long/sanitize --ignore tests/detectors/test_papers.py \
		-k 'not xlsx and not sheet and not workbook' \
		$(wildcard tests/detectors tests/kernels tests/monitor tests/recordings tests/sources/test_features.py tests/vibration)

bench-detectors: build $(VENV)/.extra-test ## Compare the detectors' state, delay and time a row
	$(ONE_THREAD) benchmarks/detectors.py $(DETECTORS)
