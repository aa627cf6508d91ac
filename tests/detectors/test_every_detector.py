"""What holds for every entry of the table, whoever adds it."""

import tracemalloc

import numpy as np
import pytest

from support.detectors import copy_of, example
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.kernels import vector
from tocsin.kernels.errors import InputError

pytestmark = pytest.mark.parametrize("name", DETECTORS)
WIDTH = 3


@pytest.fixture
def rows():
    values = np.random.default_rng(1).normal(size=(700, WIDTH))
    values[500:] += [1.5, 0, 0.5]
    return values


def test_blocks_give_the_same_alarms_as_single_rows(name, rows):
    single = example(name)
    statistics = np.array(copy_of(single).trace(rows))
    single.threshold = np.unique(statistics[np.isfinite(statistics)])[:-1][-30:].min() + 1e-6
    blocks = copy_of(single)
    alarms = [t for t, row in enumerate(rows.tolist()) if single.update(row)]
    assert alarms == np.flatnonzero(statistics > single.threshold).tolist() != []
    found, done = [], 0
    while done < len(rows):
        block = rows[done : done + 1 + done % 97]
        index = blocks.scan(block)
        found += [] if index is None else [done + index]
        done += len(block) if index is None else index + 1
    assert found == alarms
    assert blocks.statistic == single.statistic


def test_it_carries_on_after_saving_and_loading(name, rows):
    detector = example(name)
    detector.trace(rows[:333])
    loaded = copy_of(detector)
    assert (loaded.statistic, loaded.threshold) == (detector.statistic, detector.threshold)
    assert loaded.trace(rows[333:]) == detector.trace(rows[333:])


def test_a_reset_forgets_the_stream(name, rows):
    fresh, used = example(name), example(name)
    used.trace(rows[::-1][:601] * 3)
    used.reset()
    np.testing.assert_allclose(used.trace(rows), fresh.trace(rows), rtol=1e-9, atol=1e-9)


def test_missing_values_never_reach_the_state(name, rows):
    clean, gappy = example(name), example(name)
    for t, row in enumerate(rows):
        gappy.update(row)
        if t % 50 == 0:
            gap = [np.nan, np.inf, -1e300][t % 3]
            gappy.update([gap, 0.0, 0.0] if not gappy.takes_gaps else [gap, gap, 0.0])
    expected = clean.trace(rows)[-1]
    assert gappy.statistic == expected or (gappy.takes_gaps and np.isfinite(gappy.statistic))


def test_a_wrong_width_is_refused(name, rows):
    detector = example(name)
    with pytest.raises(InputError, match="3 channels, but the row has 2"):
        detector.update(rows[0, :2])
    with pytest.raises(InputError, match="3 channels, but the rows have 2"):
        detector.scan(rows[:300, :2])
    assert detector.rows == 0


def test_a_long_run_far_from_zero_keeps_its_accuracy_and_its_memory(name):
    near, far = example(name), example(name, offset=2.0**20)
    # On this grid the offset is added exactly.
    rows = np.round(np.random.default_rng(2).normal(size=(20_000, WIDTH)) * 2**24) / 2**24
    shifted, size = rows + 2.0**20, far.nbytes
    far.threshold = np.inf
    tracemalloc.start()
    peaks = []
    # The test runner's own threads allocate now and then, but not during both halves.
    for half in (shifted[:9500], shifted[9500:19_000]):
        tracemalloc.clear_traces()
        far.scan(half)
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert min(peaks) < 2000
    assert far.nbytes == size
    expected = near.trace(rows)[19_000:]
    np.testing.assert_allclose(far.trace(shifted[19_000:]), expected, rtol=1e-4, atol=1e-5)


def test_every_vector_path_gives_the_same_bits(name, rows):
    chosen, traces = vector.path(), []
    try:
        for path in vector.PATHS:
            vector.use(path)
            traces.append(example(name).trace(rows))
    finally:
        vector.use(chosen)
    assert all(trace == traces[0] for trace in traces)
