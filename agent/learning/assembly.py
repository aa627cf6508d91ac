"""Puts what was learnt of channels and couplings into the kernels."""

from collections.abc import Sequence

import numpy as np

from tocsin.agent.learning.channel import Channel
from tocsin.agent.learning.partners import Coupling
from tocsin.agent.learning.shapes import Shape
from tocsin.kernels.conditioning.charts import NAMES, Charts
from tocsin.kernels.conditioning.couplings import DITHER, PARTNER_COUNT, Couplings
from tocsin.kernels.conditioning.forecast import LAG_COUNT, Forecast
from tocsin.kernels.conditioning.intake import Intake

# No one reading can then raise an alarm, except on a channel that never moved before.
_CLIP, _CONSTANT_CLIP = 3.5, 1000.0


def build_intake(channels: Sequence[Channel], seed: int) -> Intake:
    traits = [channel.traits.arrays() for channel in channels]
    return Intake(width=len(channels)).put(
        **{name: [arrays[name] for arrays in traits] for name in traits[0]},
        centre=[channel.shape.centre for channel in channels],
        unit=[channel.shape.unit for channel in channels],
        score_map=[channel.shape.score_map for channel in channels],
        random=[seed],
    )


def build_forecast(channels: Sequence[Channel]) -> Forecast:
    models = [channel.autoregression for channel in channels]
    lead_in = [LAG_COUNT if autoregression.terms else 0 for autoregression in models]
    return Forecast(width=len(channels)).put(
        weights=[autoregression.weights for autoregression in models],
        bias=[channel.autoregression.bias + channel.error_shape.centre for channel in channels],
        rates=[autoregression.rates for autoregression in models],
        error=[
            channel.error_shape.unit * channel.autoregression.widening() for channel in channels
        ],
        stray=[autoregression.stray for autoregression in models],
        usual_gap=[channel.usual_gap for channel in channels],
        memory=[
            np.full_like(autoregression.weights, autoregression.start) for autoregression in models
        ],
        lead_in=lead_in,
        blind=lead_in,
    )


def build_couplings(couplings: Sequence[Coupling], width: int, seed: int) -> Couplings:
    def padded(values: Sequence[float], filler: float) -> list[float]:
        return [*values, *[filler] * (PARTNER_COUNT - len(values))]

    return Couplings(width=width, count=len(couplings)).put(
        target=[coupling.target for coupling in couplings],
        partners=[padded(coupling.partners, 2 * width) for coupling in couplings],
        weights=[padded(coupling.weights.tolist(), 0.0) for coupling in couplings],
        bias=[coupling.shape.centre for coupling in couplings],
        error=[coupling.shape.unit for coupling in couplings],
        dither=[DITHER] * len(couplings),
        random=[seed],
    )


def build_charts(lanes: Sequence[tuple[Channel, Shape]]) -> Charts:
    """Each lane is given as the channel that it watches and the shape of its errors."""
    ones = np.ones((len(lanes), len(NAMES)))
    return Charts(lanes=len(lanes)).put(
        score_map=[shape.score_map for _, shape in lanes],
        clip=[_CONSTANT_CLIP if channel.traits.constant else _CLIP for channel, _ in lanes],
        followed=[int(channel.autoregression.followed) for channel, _ in lanes],
        base_variance=ones,
        variance=ones,
        recent_variance=ones,
    )
