"""What is stored of each kernel, and under which tag.

A tag never changes. A class can move or be renamed by editing its line here, and an array that is
not listed is scratch, which a kernel may add or drop freely. Any other change needs a migration.
"""

from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

Saved = dict[str, Any]


class Schema(NamedTuple):
    # The module under `tocsin.kernels`, and the class.
    home: str
    arrays: str
    # Arrays of which only the part in use is stored.
    growing: str = ""


_DETECTOR = "clock latest quiet polynomial profile"
_WHITENED = f"{_DETECTOR} mean whitener"
_HISTOGRAM = f"{_DETECTOR} channels sides edges lots expected random"
_FILTERED = f"{_WHITENED} observe advance known predicted"
_LIKELIHOOD = f"{_WHITENED} penalties centres held random"
_PROJECTED = f"{_DETECTOR} inverses scores mean basis best_length"

SCHEMAS = {
    "charts": Schema(
        "conditioning.charts.Charts",
        "weights score_map clip followed base_variance upper lower offset scale age oldest deaf"
        " value variance recent_variance doubted count errors peaks",
    ),
    "couplings": Schema(
        "conditioning.couplings.Couplings",
        "scores target partners weights bias error dither random",
    ),
    "forecast": Schema(
        "conditioning.forecast.Forecast",
        "weights bias rates error stray usual_gap lead_in memory blind doubted",
    ),
    "intake": Schema(
        "conditioning.intake.Intake",
        "aspect turn turns_freely reset_fall states dither centre unit score_map last repeats "
        "bearing raw_gap gap reading random",
    ),
    "named-detector": Schema("conditioning.named.NamedDetector", "factor random"),
    "screen": Schema(
        "conditioning.screen.Screen",
        "markers least most low high hysteresis gate_rule last missed usual_gap gap_spread owed"
        " breach seen admitted lost time tick usual_step clock admitted_clock opened"
        " silence longest_gap heard switched asleep beyond beyond_row beyond_clock",
    ),
    "watch": Schema(
        "conditioning.watch.Watch",
        "stuck_after readings samples times due_row due_clock named_decides unheeded",
    ),
    "expanding-cusum": Schema(
        "detectors.whitened.ExpandingCusum", f"{_FILTERED} signature sums lengths pieces"
    ),
    "window-cusum": Schema(
        "detectors.whitened.WindowCusum", f"{_FILTERED} signature barrier increments sums"
    ),
    "depth": Schema("detectors.whitened.Depth", f"{_WHITENED} nearest"),
    "energy": Schema(
        "detectors.nonparametric.Energy",
        f"{_DETECTOR} points mean scale shares within_reference ones",
    ),
    "ensemble": Schema("detectors.ensemble.Ensemble", f"{_DETECTOR} spreads recent standing slot"),
    "local-cusums": Schema(
        "detectors.whitened.LocalCusums", f"{_WHITENED} cusums odds cutoffs expected"
    ),
    "adaptive": Schema("detectors.whitened.Adaptive", f"{_WHITENED} average evidence"),
    "mewma": Schema("detectors.whitened.Mewma", f"{_WHITENED} average"),
    "recursive-cusum": Schema("detectors.whitened.RecursiveCusum", f"{_WHITENED} total summed"),
    "shiryaev-roberts": Schema(
        "detectors.whitened.ShiryaevRoberts", f"{_WHITENED} direction ratios"
    ),
    "mixture": Schema(
        "detectors.whitened.Mixture",
        f"{_WHITENED} corrections best_length rough gains offsets rough_corrections ring newest "
        "sums squares ratios floors whole_mean whole_scatter log_variance leads scatters costs "
        "keeps halves",
    ),
    "mixture-mean": Schema(
        "detectors.whitened.MixtureMean",
        f"{_WHITENED} corrections best_length rough gains offsets rough_corrections ring newest "
        "sums squares ratios rough_sums",
    ),
    "projection": Schema(
        "detectors.projection.Projection",
        f"{_PROJECTED} factors means floors short_means short_gains whole_mean whole_factors "
        "log_volume costs earlier_biases own_biases log_divisors recent pooled",
    ),
    "projection-mean": Schema("detectors.projection.ProjectionMean", f"{_PROJECTED} sums counts"),
    "pearson": Schema("detectors.quanttree.Pearson", f"{_HISTOGRAM} counts order"),
    "qt-ewma": Schema("detectors.quanttree.QtEwma", f"{_HISTOGRAM} averages shares inverses sums"),
    "rank-ewma": Schema(
        "detectors.nonparametric.RankEwma", f"{_DETECTOR} history values ranks weights above ones"
    ),
    "scan-b": Schema(
        "detectors.nonparametric.ScanB",
        f"{_DETECTOR} centre scale gain reference recent within parts ones",
    ),
    "spll": Schema("detectors.whitened.Spll", f"{_LIKELIHOOD} worths total"),
    "spll-cpm": Schema(
        "detectors.whitened.SpllCpm", f"{_LIKELIHOOD} recent ranks held_ranks reciprocals"
    ),
    "best-window": Schema(
        "detectors.whitened.BestWindow", f"{_WHITENED} sums squares penalties slot"
    ),
    "moving-average": Schema(
        "detectors.whitened.MovingAverage", f"{_WHITENED} ring total lap slot"
    ),
    "memory": Schema("views.memory.Memory", "tick sums origin filled", "stamps summaries"),
    "channel-normals": Schema("views.views.Views", "pace fits limits traces verdicts due"),
    "features": Schema(
        "features.Features", "sums counts edges energies rings real imaginary cosines sines"
    ),
}

# Format 1 named a kernel by the module and class that it then had.
_TAGS_OF_1 = {
    "conditioning.charts.Charts": "charts",
    "conditioning.couplings.Couplings": "couplings",
    "conditioning.forecast.Forecast": "forecast",
    "conditioning.intake.Intake": "intake",
    "conditioning.referee.Referee": "named-detector",
    "conditioning.screen.Screen": "screen",
    "conditioning.watch.Watch": "watch",
    "detectors.cusum.ExpandingCusum": "expanding-cusum",
    "detectors.cusum.WindowCusum": "window-cusum",
    "detectors.depth.Depth": "depth",
    "detectors.energy.Energy": "energy",
    "detectors.ensemble.Ensemble": "ensemble",
    "detectors.local_cusums.LocalCusums": "local-cusums",
    "detectors.mean_charts.Adaptive": "adaptive",
    "detectors.mean_charts.Mewma": "mewma",
    "detectors.mean_charts.RecursiveCusum": "recursive-cusum",
    "detectors.mean_charts.ShiryaevRoberts": "shiryaev-roberts",
    "detectors.mixture.Mixture": "mixture",
    "detectors.mixture.MixtureMean": "mixture-mean",
    "detectors.projection.Projection": "projection",
    "detectors.projection.ProjectionMean": "projection-mean",
    "detectors.quanttree.Pearson": "pearson",
    "detectors.quanttree.QtEwma": "qt-ewma",
    "detectors.rank_ewma.RankEwma": "rank-ewma",
    "detectors.scan_b.ScanB": "scan-b",
    "detectors.spll.Spll": "spll",
    "detectors.spll.SpllCpm": "spll-cpm",
    "detectors.window_charts.BestWindow": "best-window",
    "detectors.window_charts.MovingAverage": "moving-average",
    "features.Features": "features",
}


def _to_2(saved: Saved) -> Saved:
    tag, arguments, arrays = _TAGS_OF_1[saved["kernel"]], saved["arguments"], saved["arrays"]
    if tag == "watch":
        arguments = _renamed(arguments, "referee", "named")
        arrays = _renamed(arrays, "refereed", "named_decides")
        arrays["unheeded"] = bytes(len(arrays["stuck_after"]))
    elif tag == "charts":
        arrays = arrays | {"peaks": bytes(2 * len(arrays["value"]))}
    elif tag == "screen":
        arrays = arrays | _pace_of_1(arrays["usual_gap"]) | {"beyond": arrays["breach"]}
        arrays |= dict.fromkeys(("beyond_row", "beyond_clock"), bytes(len(arrays["breach"])))
    return {"kernel": tag, "arguments": arguments, "arrays": arrays}


def _pace_of_1(usual_gaps: bytes) -> Saved:
    """A sensor whose gap was known counts as long heard."""
    heard = array("q", (1000 * (gap > 0) for gap in array("d", usual_gaps)))
    zeros = dict.fromkeys(("silence", "switched"), bytes(len(usual_gaps)))
    return zeros | {"longest_gap": usual_gaps, "heard": heard.tobytes(), "asleep": bytes(8)}


def _renamed(table: Saved, old: str, new: str) -> Saved:
    return {new if key == old else key: value for key, value in table.items()}


# The first leads from format 1 to 2, and so on. Each takes one kernel, not those that it holds.
MIGRATIONS: tuple[Callable[[Saved], Saved], ...] = (_to_2,)
