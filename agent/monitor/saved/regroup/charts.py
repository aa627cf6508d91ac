"""A saved chart model made of the channels of others."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tocsin.agent.facts import FACTS, ChannelFacts, LaneFacts
from tocsin.agent.monitor.saved.regroup.arrays import Pick, picks_of, places, splice
from tocsin.agent.stored import Saved
from tocsin.kernels.conditioning.charts import NAMES, Charts
from tocsin.kernels.conditioning.couplings import Couplings
from tocsin.kernels.conditioning.forecast import Forecast
from tocsin.kernels.conditioning.intake import ASPECTS, Intake
from tocsin.kernels.conditioning.watch import Watch

# Any will do for a channel without readings, whose thresholds are never used.
_FREEDOM = 1000.0


def kept_lanes(model: Saved, order: Sequence[int | None]) -> list[int | None]:
    """For each new lane the old one: the channels', then the couplings that lose no member."""
    lanes, width = model["facts"]["lanes"], len(model["facts"]["channels"])
    whole = (
        at
        for at, lane in enumerate(lanes)
        if at >= width and {lane["channel"], *lane["partners"]} <= set(order)
    )
    return [*order, *whole]


def regroup_charts(
    old: Saved, order: Sequence[int | None], fitted: Mapping[int, Saved] | None = None
) -> Saved:
    """`order` gives each channel's old place. One without is unwatched, unless it is in `fitted`.

    That holds, by channel, a model of the new width from which to take it.
    """
    lanes, width, fitted = kept_lanes(old, order), len(order), fitted or {}

    def part(model: Saved, name: str) -> Saved:
        kernel: Saved = model["watch"]["arguments"][name] if name else model["watch"]
        return kernel

    def picks(name: str, chosen: Sequence[int | None] = order) -> list[Pick]:
        own = enumerate(picks_of(part(old, name), chosen))
        return [(part(fitted[j], name), j) if j in fitted else pick for j, pick in own]

    ones = [[1.0] * len(NAMES)] * len(lanes)
    watch = Watch(
        intake=Intake(width=width).put(aspect=[ASPECTS["nothing"]] * width),
        forecast=Forecast(width=width),
        couplings=Couplings(width=width, count=len(lanes) - width),
        charts=Charts(lanes=len(lanes)).put(
            base_variance=ones, variance=ones, recent_variance=ones
        ),
        named=None,
    ).save()
    parts = watch["arguments"]
    splice(parts["intake"], part(old, "intake"), picks("intake"), "random")
    splice(parts["forecast"], part(old, "forecast"), picks("forecast"))
    splice(parts["charts"], part(old, "charts"), picks("charts", lanes), "weights", "errors")
    _regroup_couplings(parts["couplings"], part(old, "couplings"), order, lanes[width:])
    shared = "due_row due_clock named_decides"
    splice(watch, old["watch"], picks(""), shared, "readings samples times")
    return old | {"watch": watch, "facts": _facts(old, order, fitted)}


def _regroup_couplings(
    blank: Saved, old: Saved, order: Sequence[int | None], lanes: Sequence[int | None]
) -> None:
    before, width = old["arguments"]["width"], len(order)
    kept = [lane - before for lane in lanes if lane is not None]
    splice(blank, old, picks_of(old, kept), "random scores")
    # A partner is a channel's score, its score of the row before, or the padding after those.
    moved = places(order)
    moved |= {before + at: width + new for at, new in moved.items()} | {2 * before: 2 * width}
    arrays = blank["arrays"]
    for name in ("target", "partners"):
        arrays[name] = array("q", (moved[at] for at in array("q", arrays[name]))).tobytes()
    scores, known = array("d", [0.0] * (2 * width + 1)), array("d", arrays["scores"])
    for at, new in moved.items():
        scores[new] = known[at]
    arrays["scores"] = scores.tobytes()


def _facts(old: Saved, order: Sequence[int | None], fitted: Mapping[int, Saved]) -> Saved:
    facts, moved = FACTS.load(old["facts"]), places(order)
    channels = [ChannelFacts("nothing", 0) if at is None else facts.channels[at] for at in order]
    lanes = []
    for new, at in enumerate(kept_lanes(old, order)):
        if at is None:
            lanes.append(LaneFacts(new, [], 0, _FREEDOM))
            continue
        lane = facts.lanes[at]
        partners = sorted(moved[j] for j in lane.partners)
        lanes.append(replace(lane, channel=moved[lane.channel], partners=partners))
    for j, model in fitted.items():
        own = FACTS.load(model["facts"])
        # A lane's readings are taken as a share of the model's rows.
        readings = max(round(own.lanes[j].readings * facts.rows / own.rows), 1)
        channels[j], lanes[j] = own.channels[j], replace(own.lanes[j], readings=readings)
    return FACTS.save(replace(facts, channels=channels, lanes=lanes))
