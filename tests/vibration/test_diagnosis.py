import math
from array import array

import numpy as np
import pytest

from support.vibration import GEOMETRY, Pump, any_pump, orders
from tocsin.agent.vibration.bearing import PARTS, as_bearing, parse_bearing
from tocsin.agent.vibration.machine import Machine
from tocsin.agent.vibration.survey import survey
from tocsin.agent.vibration.units import UNITS
from tocsin.agent.vibration.zones import boundaries, zone


def surveyed(pump, samples, rpm=None, geometry=None):
    machine = Machine(pump.rate / 2, bearing=as_bearing(list(geometry or pump.geometry)))
    return survey(array("d", samples), pump.rate, UNITS["g"], machine, rpm or pump.rpm)


@pytest.mark.parametrize("part", PARTS)
def test_each_part_is_named_on_many_rigs_with_the_speed_two_in_a_hundred_out(part):
    rng, named = np.random.default_rng(1), []
    for error in (0.98, 1.02) * 10:
        pump = any_pump(rng)
        named.append(surveyed(pump, pump.run(rng, 3, part, 2), error * pump.rpm).diagnosis.part)
    assert named.count(part) >= 18
    assert set(named) <= {part, None}


def test_noise_imbalance_and_looseness_are_no_bearing_fault():
    rng = np.random.default_rng(2)
    for _ in range(10):
        pump = any_pump(rng)
        pump.multiples = (9, 3, 1)
        healthy = pump.run(rng, 2)
        loose = healthy + 3 * pump.noise * pump.impacts(rng, 2, pump.rpm / 60, jitter=0)
        knocked = healthy + 3 * pump.noise * pump.impacts(rng, 2, 20, jitter=0.3)
        for samples in (rng.normal(size=len(healthy)), healthy, loose, knocked):
            assert surveyed(pump, samples).diagnosis.part is None


@pytest.mark.parametrize("part", ["outer_race", "inner_race"])
@pytest.mark.parametrize("wrong", [(8, 6.75, 28.5), (12, 7, 45), (7, 12, 42), (16, 8.4, 71.5)])
def test_a_wrong_bearing_names_nothing_but_the_impacts_are_told(part, wrong):
    samples = Pump().run(np.random.default_rng(3), 4, part, 3)
    found = surveyed(Pump(), samples, geometry=wrong).diagnosis
    assert found.part is None
    times = found.tone.hertz / (orders(*GEOMETRY)[part] * Pump.rpm / 60)
    assert times == pytest.approx(round(times), rel=0.01)


def test_the_shafts_lines_have_their_velocities_and_give_its_true_speed():
    pump = Pump(multiples=(2.0, 0.8, 0.3), noise=0.002)
    found = surveyed(pump, pump.run(np.random.default_rng(4), 2), rpm=1830)
    assert 60 * found.analyser.found == pytest.approx(pump.rpm, abs=0.5)
    assert list(found.multiples.values()) == pytest.approx(pump.multiples, rel=0.01)
    assert found.velocity == pytest.approx(math.hypot(*pump.multiples, 0.05), rel=0.01)


def test_a_long_recording_is_diagnosed_though_its_speed_wanders():
    rng = np.random.default_rng(5)
    parts = [Pump(rpm=rpm).run(rng, 8, "inner_race", 1) for rpm in (1750, 1790, 1770)]
    assert surveyed(Pump(), np.concatenate(parts)).diagnosis.part == "inner_race"


def test_a_bearing_is_the_same_by_geometry_and_by_either_kind_of_catalogue():
    expected = pytest.approx(orders(*GEOMETRY), rel=1e-3)
    assert parse_bearing("9,7.94,39.04") == expected
    assert parse_bearing("BPFO=3.585,bpfi=5.415,bsf=2.357,ftf=0.3983") == expected
    assert parse_bearing("outer_race=3.585,inner_race=5.415,ball=4.713,cage=0.3983") == expected
    assert parse_bearing("10,10,50,60")["outer_race"] == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("group", "mounting", "zones"),
    [
        ("medium", "rigid", "ABBCCDDD"),
        ("medium", "flexible", "AABBBCDD"),
        ("large", "rigid", "AABBBCDD"),
        ("large", "flexible", "AAAABBCD"),
    ],
)
def test_the_zones(group, mounting, zones):
    velocities = (1.4, 1.5, 2.8, 2.9, 4.5, 4.6, 7.2, 11.1)
    assert "".join(zone(each, boundaries(group, mounting)) for each in velocities) == zones


@pytest.mark.parametrize(("mains", "rpm"), [(50, 1455), (50, 2920), (60, 1750), (50, 1500)])
def test_the_hum_of_the_mains_does_not_pass_for_the_shaft(mains, rpm):
    pump = Pump(rpm=rpm, multiples=(0.4,), noise=0.02)
    samples = pump.run(np.random.default_rng(6), 4, "outer_race", 2)
    for times in (1, 2, 3, 4):
        samples += 0.05 * np.sin(math.tau * times * mains * np.arange(len(samples)) / pump.rate)
    found = surveyed(pump, samples, rpm=1.02 * rpm)
    assert 60 * found.analyser.found == pytest.approx(rpm, abs=1)
    assert found.diagnosis.part == "outer_race"


@pytest.mark.parametrize(("part", "share"), [("inner_race", 1), ("ball", 1), ("ball", 0.5)])
def test_a_flaw_that_strikes_evenly_is_named_too(part, share):
    rng, hertz = np.random.default_rng(7), share * orders(*GEOMETRY)[part] * Pump.rpm / 60
    samples = Pump().run(rng, 4) + 2 * Pump.noise * Pump().impacts(rng, 4, hertz)
    assert surveyed(Pump(), samples).diagnosis.part == part
