.PHONY: test-drivers bench-sampling

test-drivers: build $(VENV)/.extra-test ## Read real kernel drivers under qemu, through to an alarm
	$(NEED) qemu-system-x86 kmod cpio libelf1 xz-utils
	tests/long/drivers.sh

bench-sampling: build ## Hold 3 axes at 3200 Hz beside 100 channels at 10 Hz for a minute
	PYTHONPATH=tests $(BIN)/python benchmarks/sampling.py
