"""Every detector by name. Free of numpy, so that the daemon can check a config against it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from tocsin.agent.config_table import as_choice, as_integer, as_list, as_number
from tocsin.agent.names import suggest
from tocsin.kernels.errors import InputError

Check = Callable[[Any], Any]


@dataclass(frozen=True)
class Entry:
    """`build` and `rule` name functions of this package as "module.function".

    `build(baseline, rng, **options)` gives the detector without a threshold. `rule(request)` gives
    its threshold from a table or formula, or None to have it simulated on `null` rows:
    "standard" normal ones, "normal" ones with the baseline's moments, or its own rows "resampled".
    `tune(options, width, budget)` comes before both, for options that follow from the budget.
    """

    build: str
    options: Mapping[str, Check] = field(default_factory=dict)
    rule: str | None = None
    null: Literal["standard", "normal", "resampled"] = "standard"
    tune: str | None = None


def whole(least: int, most: int) -> Check:
    return partial(as_integer, least=least, most=most)


def number(least: float, most: float) -> Check:
    return partial(as_number, least=least, most=most)


def choice(*choices: str) -> Check:
    return partial(as_choice, choices=choices)


def flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r}")
    return value


def vector(value: object) -> list[float]:
    return [as_number(item) for item in as_list(value)]


def matrix(value: object) -> list[list[float]]:
    rows = [vector(row) for row in as_list(value)]
    if len({len(row) for row in rows}) != 1:
        raise InputError("must be a list of rows of equal length")
    return rows


def members(value: object) -> list[dict[str, Any]]:
    """Each is a name, or a table of `detector` and its options."""
    tables = [item if isinstance(item, dict) else {"detector": item} for item in as_list(value)]
    if not 2 <= len(tables) <= 16:
        raise InputError(f"must list 2 to 16 detectors, not {len(tables)}")
    checked = []
    for table in tables:
        options = dict(table)
        name = str(options.pop("detector", ""))
        if name in ("vote", "any") or options.keys() & {*STATE_SPACE, "sensor_shift"}:
            raise InputError("can hold neither an ensemble nor a state-space model")
        try:
            checked.append({"detector": name, **check_options(name, options)})
        except InputError as error:
            raise InputError(f"are wrong: {error}") from None
    return checked


STATE_SPACE = ("transition", "observation", "process_noise", "sensor_noise")
_BINS = {"bins": whole(4, 256)}
_QT_EWMA = _BINS | {"weight": number(0.002, 0.3)}
_MIXTURE = {"components": whole(1, 32)}
_WHITENED = {"covariance": choice("full", "diagonal", "intra-class", "one-factor")}
_SHIFT = _WHITENED | {"shift": number(0.05, 100)}
_EWMA = _WHITENED | {"weight": number(0.001, 1)}
_WINDOW = _WHITENED | {"window": whole(1, 10_000)}
_CUT = {"cut": number(0, 100)}
_CUSUM = {
    "shift": number(0.05, 100),
    "direction": vector,
    "two_sided": flag,
    "window": whole(1, 10_000),
    "boundary": choice("constant", "ld", "ev", "clt"),
    "rate": number(1e-12, 0.5),
}
_KALMAN = dict.fromkeys(STATE_SPACE, matrix) | {
    "state_shift": vector,
    "sensor_shift": vector,
    "lags": whole(0, 32),
    "signature": choice("steady", "exact"),
}
_PROJECTED = {
    "window": whole(1, 10_000),
    "dimensions": whole(1, 4096),
    "basis": choice("random", "pca", "ssa", "ssa-channels"),
    "epochs": whole(2, 1000),
}

DETECTORS: dict[str, Entry] = {
    # Frittoli, Carrera and Boracchi
    "qt-ewma": Entry("quanttree.qt_ewma", _QT_EWMA, rule="quanttree.qt_ewma_rule"),
    "qt-ewma-update": Entry(
        "quanttree.qt_ewma_update",
        _QT_EWMA | {"refine": whole(1, 4096)},
        rule="quanttree.qt_ewma_rule",
    ),
    "quanttree": Entry(
        "quanttree.quanttree", _BINS | {"batch": whole(8, 10_000)}, rule="quanttree.quanttree_rule"
    ),
    "spll": Entry("spll.spll", _MIXTURE | {"batch": whole(4, 10_000)}, rule="spll.rule"),
    "spll-cpm": Entry("spll.spll_cpm", _MIXTURE | {"window": whole(20, 4000)}, rule="spll.rule"),
    "scan-b": Entry(
        "scan_b.scan_b",
        {"window": whole(4, 2000), "blocks": whole(1, 50), "bandwidth": number(0.01, 1000)},
        rule="scan_b.rule",
        null="resampled",
    ),
    # Guo and Modarres
    "energy": Entry(
        "guo.energy",
        {"reference": whole(2, 1000), "window": whole(2, 10_000)},
        rule="guo.resampled_rule",
        null="resampled",
    ),
    "depth": Entry(
        "guo.depth", _WHITENED | {"run": whole(1, 1000), "resample": flag}, rule="guo.depth_rule"
    ),
    "cusum-sum": Entry("guo.cusum_sum", _SHIFT | {"two_sided": flag}),
    "cusum-gof": Entry("guo.cusum_gof", _SHIFT | {"shift": number(0.1, 5), "two_sided": flag}),
    "rank-ewma": Entry(
        "guo.rank_ewma",
        {"reference": whole(20, 100_000), "window": whole(1, 10_000), "weight": number(0.001, 1)},
        rule="guo.resampled_rule",
        null="resampled",
    ),
    # The thesis on multi-stream detection
    "mixture-mean": Entry(
        "thesis.mixture_mean", _WINDOW | {"fraction": number(0.001, 1), "two_sided": flag}
    ),
    "mixture": Entry("thesis.mixture", _WINDOW | {"fraction": number(0.001, 1)}),
    "projection-mean": Entry(
        "thesis.projection_mean", _PROJECTED | {"missing": flag}, rule="thesis.projected_rule"
    ),
    "projection": Entry(
        "thesis.projection", _PROJECTED | {"regularise": flag}, rule="thesis.projected_rule"
    ),
    # Wu and Wu
    "mewma": Entry(
        "wu.mewma", _EWMA | {"shift": number(0.25, 10)}, "wu.mewma_rule", tune="wu.tune"
    ),
    "mewma-hard": Entry("wu.mewma_hard", _EWMA | _CUT),
    "mewma-soft": Entry("wu.mewma_soft", _EWMA | {"fraction": number(0.001, 1)}),
    "mma": Entry("wu.mma", _WINDOW),
    "mma-hard": Entry("wu.mma_hard", _WINDOW | _CUT),
    "glr": Entry("wu.glr", _WINDOW),
    "mcusum": Entry("wu.mcusum", _WINDOW | _SHIFT),
    "mcusum-recursive": Entry("wu.mcusum_recursive", _SHIFT),
    "sr": Entry("wu.sr", _SHIFT | {"direction": vector, "two_sided": flag}),
    "sr-sum": Entry("wu.sr_sum", _SHIFT | {"two_sided": flag}),
    "cusum-adaptive": Entry("wu.cusum_adaptive", _EWMA),
    "sr-adaptive": Entry("wu.sr_adaptive", _EWMA),
    "sr-sum-adaptive": Entry("wu.sr_sum_adaptive", _EWMA),
    # Kuhn, Mandjes and Taimre
    "cusum": Entry("kuhn.cusum", _WHITENED | _CUSUM, tune="kuhn.tune"),
    "kalman-cusum": Entry(
        "kuhn.kalman_cusum", _CUSUM | _KALMAN, "kuhn.kalman_rule", tune="kuhn.tune"
    ),
    # Ensembles
    "any": Entry(
        "ensembles.ensemble",
        {"members": members},
        "ensembles.ensemble_rule",
        tune="ensembles.tune_any",
    ),
    "vote": Entry(
        "ensembles.ensemble",
        {"members": members, "votes": whole(1, 16), "within": whole(1, 10_000)},
        "ensembles.ensemble_rule",
        tune="ensembles.tune_vote",
    ),
}


def find(name: object) -> Entry:
    if not isinstance(name, str) or name not in DETECTORS:
        raise InputError(f"there is no detector {name!r}; {suggest(str(name), DETECTORS)}")
    return DETECTORS[name]


def check_options(name: str, options: Mapping[str, object]) -> dict[str, Any]:
    """The options as plain values. Refuses one that the detector lacks or cannot take."""
    checks = find(name).options
    checked = {}
    for key, value in options.items():
        if key not in checks:
            raise InputError(f"{name} has no option {key!r}; {suggest(key, checks)}")
        try:
            checked[key] = checks[key](plain(value))
        except InputError as error:
            raise InputError(f"the {key} of {name} {error}") from None
    return checked


def plain(value: Any) -> Any:
    """Python's own numbers and lists in place of numpy's."""
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
