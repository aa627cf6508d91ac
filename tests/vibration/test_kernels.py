import math
from array import array

import numpy as np
import pytest
from scipy import signal

from references.vibration import BANDS, Reference
from support.vibration import Pump
from tocsin.kernels import vector
from tocsin.kernels.errors import InputError
from tocsin.kernels.vibration.ring import Ring, decode
from tocsin.kernels.vibration.spectra import Spectra


def loaded(samples, rate, top=None):
    spectra = Spectra(length=len(samples), rate=rate, top=top or rate / 2)
    assert spectra.load(samples)
    spectra.demodulate(spectra.bands(0), rate)
    return spectra


@pytest.mark.parametrize("length", [64, 1000, 4096, 12_801, 25_600])
def test_velocity_is_that_of_scipys_periodogram(length):
    samples = 9.81 + np.random.default_rng(length).standard_t(5, length)
    spectra = loaded(samples, 4000)
    size = round(4000 / spectra.spacing)
    hertz, density = signal.periodogram(samples, 4000, "hann", size)
    band = (hertz >= 130) & (hertz <= 1000)
    power = density[band] * hertz[1]
    assert spectra.rms(130, 1000, False) == pytest.approx(math.sqrt(power.sum()), rel=1e-5)
    integral = math.sqrt(np.sum(power / (math.tau * hertz[band]) ** 2))
    assert spectra.rms(130, 1000, True) == pytest.approx(integral, rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "seconds", "top"), [(12_800, 1, 6400), (8192, 2, 3000), (3200, 0.7, 1600)]
)
def test_every_envelope_spectrum_matches_the_reference(rate, seconds, top):
    samples = Pump(rate, resonance=top / 2).run(np.random.default_rng(1), seconds, "inner_race", 2)
    spectra, reference = loaded(samples, rate, top), Reference(len(samples), rate, top)
    reference.load(samples)
    assert spectra.bands(0) == BANDS * len(reference.tiers)
    for tier in range(len(reference.tiers)):
        for band, expected in enumerate(reference.envelopes(tier), BANDS * tier):
            assert spectra.envelope(band)[1:] == pytest.approx(expected[1:-1], abs=2e-4)
    widest = spectra.tone(158, 164, 0, BANDS)[0]
    assert widest == pytest.approx(reference.tone(reference.envelopes(0), 158, 164), rel=0.2)


def test_a_line_is_where_a_filter_and_a_hilbert_transform_put_it():
    rng, time = np.random.default_rng(2), np.arange(51_200) / 12_800
    samples = rng.normal(size=len(time)) * np.sqrt(1 + 0.6 * np.cos(math.tau * 107.3 * time))
    spectra = loaded(samples, 12_800)
    ratio, hertz, depth, band = spectra.tone(100, 115, 3, 4)
    passing = signal.butter(4, spectra.edges(band), "bandpass", fs=12_800, output="sos")
    squared = np.abs(signal.hilbert(signal.sosfiltfilt(passing, samples))) ** 2
    line = 2 * abs(np.mean(squared * np.exp(-1j * math.tau * 107.3 * time))) / squared.mean()
    assert hertz == pytest.approx(107.3, abs=0.03)
    assert depth == pytest.approx(line, rel=0.1)
    assert ratio > 20


def test_all_vector_paths_agree_to_the_bit():
    samples = Pump().run(np.random.default_rng(3), 1, "outer_race", 1)
    results = []
    try:
        for path in vector.PATHS:
            vector.use(path)
            spectra = loaded(samples, 12_800)
            results.append([spectra.spectrum(), *map(spectra.envelope, range(spectra.bands(0)))])
    finally:
        vector.use(vector.PATHS[-1])
    assert all(result == results[0] for result in results)


def test_nothing_is_given_beyond_the_top_and_memory_stays_fixed():
    spectra = Spectra(length=2000, rate=2000, top=400)
    size = spectra.nbytes
    assert spectra.load(np.zeros(2000))
    spectra.demodulate(spectra.bands(0), 1e9)
    assert spectra.rms(10, 400, True) == 0
    assert math.isnan(spectra.rms(10, 402, True))
    assert math.isnan(spectra.shaft(28, 31))
    assert spectra.tone(500, 510, 0, 8) is None
    assert spectra.nbytes == size


@pytest.mark.parametrize("wild", [math.nan, math.inf, 1e30])
def test_a_wild_sample_is_refused_and_spoils_no_later_stretch(wild):
    spectra, samples = Spectra(length=256, rate=256, top=128), np.sin(np.arange(256.0))
    assert not spectra.load(np.where(np.arange(256) == 100, wild, samples))
    assert spectra.load(samples)
    assert spectra.rms(10, 100, False) == pytest.approx(math.sqrt(0.5), rel=1e-3)


def test_a_ring_keeps_the_latest_samples_and_fills_the_lost_ones():
    ring, into = Ring(width=2, length=4), array("d", [0]) * 4
    ring.add([1, 10, 2, 20])
    assert (ring.read(1, into), list(into)) == (2, [10, 10, 10, 20])
    ring.skip(1)
    ring.add([4, 40, 5, math.inf])
    assert (ring.read(0, into), list(into)) == (1, [2, 2, 4, 5])
    assert (ring.read(1, into), list(into)) == (2, [20, 20, 40, 40])
    assert list(ring.copy(2, 9)) == [2, 20]
    assert list(ring.copy(4, 1)) == [4, 40]


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_integers_are_decoded_as_shares_of_full_scale(size):
    full = 1 << 8 * size - 1
    numbers = [-full, -1, 0, 77, full - 1]
    data = b"".join(
        (n + 128 * (size == 1)).to_bytes(size, "little", signed=size > 1) for n in numbers
    )
    assert list(decode(data, size, False, 2.0)) == [2 * n / full for n in numbers]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Spectra(length=63, rate=100, top=50),
        lambda: Spectra(length=64, rate=100, top=51),
        lambda: Spectra(length=64, rate=100, top=50).load([0.0] * 65),
        lambda: Ring(width=2, length=4).add([1.0]),
        lambda: decode(b"0000", 2, True, 1),
    ],
)
def test_impossible_shapes_are_refused(make):
    with pytest.raises(InputError):
        make()
