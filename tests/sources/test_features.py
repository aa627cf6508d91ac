import math

import numpy as np
import pytest

from references.features import features
from support.sampling import mistakes_of, settings_of
from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.reducer import Reducer
from tocsin.kernels.errors import InputError
from tocsin.kernels.features import Features
from tocsin.kernels.kernel import load

BUFFERED = 'type = "iio"\nname = "adxl345"\nrate = 3200\n'


@pytest.mark.parametrize("segment", [4, 64, 1024])
def test_the_kernel_matches_the_definitions_however_the_samples_are_cut(segment):
    rows = np.random.default_rng(1).standard_t(5, (3200, 3)) + np.array([0, 9.81, 1e6])
    bands = [[0, 1], [1, segment // 2], [segment // 2, segment // 2 + 1]]
    kernel = Features(width=3, segment=segment, bands=bands)
    size = kernel.nbytes
    for part in np.split(rows, [1, 8, 1500]):
        kernel.add(part)
        kernel = load(kernel.save())
    expected = [value for column in rows.T for value in features(column, segment, bands)]
    assert list(kernel.take(1)) == pytest.approx(expected, rel=1e-7)
    assert kernel.nbytes == size


def test_a_sine_has_its_known_features_and_lies_in_its_own_band():
    window = settings_of(BUFFERED + 'window = "1s"\nbands = [[10, 100], [100, 1000]]').window
    reducer = Reducer(window, [Channel("x")])
    for amplitude in (5, 2, 2):
        reducer.add([9.81 + amplitude * math.sin(math.tau * 200 * n / 3200) for n in range(3200)])
        values = reducer.take()
    root = math.sqrt(2)
    assert values == pytest.approx([9.81, root, 2, root, 1.5, 0, root], abs=1e-6)


def test_missing_and_flat_channels_give_missing_features_and_spoil_no_other():
    kernel = Features(width=3)
    kernel.add([1, math.nan, 5, 3, math.inf, 5])
    shown = [None if math.isnan(value) else value for value in kernel.take(2)]
    assert shown == [2, 1, 1, 1, 1, *[None] * 5, 5, 0, 0, None, None]


def test_a_short_window_runs_on_into_the_next_but_not_across_a_silence():
    kernel = Features(width=1)
    kernel.add([1])
    assert math.isnan(kernel.take(3)[0])
    kernel.add([2, 3])
    assert kernel.take(3)[0] == 2
    kernel.add([100])
    assert all(math.isnan(kernel.take(3)[0]) for _ in range(2))
    kernel.add([1, 2, 3])
    assert kernel.take(3)[0] == 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: Features(width=0),
        lambda: Features(width=1, segment=12, bands=[[0, 1]]),
        lambda: Features(width=1, segment=16, bands=[[0, 10]]),
        lambda: Features(width=2).add([1.0]),
    ],
)
def test_impossible_shapes_are_refused(make):
    with pytest.raises(InputError):
        make()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("", "window: is missing"),
        ('window = "1ms"', "must span 8 samples"),
        ('window = "1s"\nbands = [[100, 2000]]', "must end by 1600 Hz"),
        ('window = "1s"\nbands = [[101, 102]]', "3.12 Hz wide"),
        ('window = "1s"\nbands = [10, 100]', "pairs of frequencies"),
        ('window = "1s"\nfeatures = ["curtosis"]', 'did you mean "kurtosis"'),
    ],
)
def test_window_mistakes_name_their_fix(keys, said):
    assert said in mistakes_of(BUFFERED + keys)
