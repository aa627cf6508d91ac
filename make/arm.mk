ARM := aarch64 armhf
.PHONY: arm-wheels test-arm $(ARM:%=wheel-%) $(ARM:%=test-%)

ARM_TESTS ?= tests/kernels tests/detectors tests/monitor tests/daemon/test_state.py \
	tests/thresholds/test_cache.py tests/recordings/test_scanner.py \
	tests/sources/test_chips.py tests/sources/test_features.py tests/vibration/test_kernels.py
# Words in the names of the tests that simulate many rows, which emulation makes too slow.
# So does calibrating an ensemble or a monitor's named detector; carry.py still runs both.
ARM_TOO_SLOW := budget or papers or on_average or evens_out or is_standardised or makes_up_for \
	or soonest or what_cannot_work or ensembles or [any] or [vote] \
	or raw_rows or ((any_stage or copies_and_sums) and not [auto])
# qemu answers a bus's ioctl itself, with another error than the kernel's.
ARM_NOT_EMULATED := a_path_that_is_no_bus

arm-wheels: $(ARM:%=wheel-%) ## Cross-build the aarch64 and armhf wheels into dist/

test-arm: $(ARM:%=test-%) ## Test those wheels under emulation (one: test-aarch64, test-armhf)

$(ARM:%=build/arm/%/root/unpacked): build/arm/%/root/unpacked: tests/long/arm/unpack | $(VENV)/.built
	tests/long/arm/unpack $*

$(ARM:%=wheel-%): wheel-%: cross-tools
	$(foreach suite,$(DEB_SUITES),packaging/wheel $* $(suite) &&) true

$(ARM:%=test-%): test-%: wheel-% build/arm/%/root/unpacked $(VENV)/.extra-test
	$(NEED) qemu-user-static
	tests/long/arm/check $* -k 'not ($(ARM_TOO_SLOW) or $(ARM_NOT_EMULATED))' $(ARM_TESTS)
