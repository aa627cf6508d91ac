import random
from functools import cache
from pathlib import Path

import msgpack
import numpy as np
import pytest

from support.detectors import example
from tocsin.agent.learning.detectors.catalogue import DETECTORS
from tocsin.kernels.errors import InputError
from tocsin.kernels.kernel import FORMAT, load

FIXTURE = Path(__file__).parents[1] / "fixtures" / "detectors-1.msgpack"
ROWS = np.random.default_rng(0).normal(size=(300, 3))
ODD_VALUES = [
    *(0, 1, 2, 3, -1, 7, 64, 2**31, 2**62, 2**63 - 1, -(2**63), 2**64 - 1),
    *(0.5, 1e-300, 1e300, np.nan, np.inf, None, True, "", "detector.Detector", b"", [], [None], {}),
]
ODD_WORDS = [np.float64(value).tobytes() for value in (np.nan, np.inf, -np.inf, 1e300, -1.0)] + [
    np.int64(value).tobytes() for value in (0, 1, -1, 5, 2**31, 2**62 - 1, 2**63 - 1, -(2**63))
]


@cache
def saved(name):
    detector = example(name)
    detector.trace(ROWS)
    return msgpack.packb(detector.save())


def damage(rng, state):
    """Changes one value, word or array somewhere in a saved kernel, or in one that it holds."""
    inner = state["arguments"].get("members")
    if inner and rng.random() < 0.5:
        return damage(rng, rng.choice(inner))
    table = state[rng.choice(["arguments", "arrays", "arrays"])] if rng.random() < 0.95 else state
    key = rng.choice(list(table))
    value = table[key]
    if isinstance(value, bytes) and value and rng.random() < 0.9:
        word, at = rng.choice([*ODD_WORDS, rng.randbytes(8)]), rng.randrange(0, len(value), 8)
        whole = rng.random() < 0.3
        table[key] = word * (len(value) // 8) if whole else value[:at] + word + value[at + 8 :]
    elif rng.random() < 0.1:
        del table[key]
    else:
        table[key] = rng.choice(ODD_VALUES)
    return None


@pytest.mark.parametrize("name", DETECTORS)
def test_a_damaged_kernel_is_refused_or_runs(name):
    rng, outcomes = random.Random(name), set()
    for _ in range(120):
        state = msgpack.unpackb(saved(name))
        damage(rng, state)
        try:
            detector = load(state)
            detector.scan(ROWS)
            detector.trace(ROWS[:70])
            detector.reset()
            detector.update(ROWS[0])
            outcomes.add("ran")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"ran", "refused"}


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match="upgrade"):
        load(msgpack.unpackb(saved("mewma")) | {"format": FORMAT + 1})


def test_detectors_saved_by_the_first_release_carry_on():
    fixture = msgpack.unpackb(FIXTURE.read_bytes())
    for name, entry in fixture["detectors"].items():
        found = load(entry["saved"]).trace(fixture["rows"])
        np.testing.assert_allclose(found, entry["statistics"], rtol=1e-9, err_msg=name)
    assert len(fixture["detectors"]) >= 32
