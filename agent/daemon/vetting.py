"""The mistakes in a monitor that show only once its sources have named their channels."""

from collections.abc import Mapping, Sequence

from tocsin.agent.config.load import Config
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.names import select
from tocsin.agent.replay.recorded_baseline import learn_from_recording
from tocsin.agent.sampling.demand import candidates
from tocsin.kernels.errors import InputError


def vet_monitor(
    config: Config, monitor: MonitorSettings, channels: Mapping[str, Sequence[str]]
) -> list[str] | None:
    """Its columns, or None if one of its sources is not in `channels`. Raises InputError."""
    sources = candidates(monitor.inputs, config.sources)
    if not all(channels.get(source) for source in sources):
        return None
    names = [name for source in sources for name in channels[source]]
    # Given all the names, the pipeline can suggest the nearest.
    Pipeline(monitor, names, config.device)
    columns = select(monitor.inputs, names)
    if monitor.baseline:
        try:
            pipeline = Pipeline(monitor, columns, config.device)
            learn_from_recording(pipeline, columns, monitor.baseline)
        except OSError as error:
            raise InputError(f"{monitor.baseline}: {error.strerror}") from None
    return columns
