"""A monitor's baseline, read from a recording."""

import logging
from collections.abc import Sequence
from pathlib import Path

from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.names import suggest
from tocsin.kernels.errors import InputError

log = logging.getLogger(__name__)


def learn_from_recording(pipeline: Pipeline, columns: Sequence[str], path: Path) -> None:
    # Most daemons never read a recording, and are smaller without the reader.
    from tocsin.agent.recordings.reader import open_recording

    with open_recording(path) as recording:
        indices = [_index(column, recording.channels, path) for column in columns]
        pipeline.learn_from(block.columns(indices) for block in recording.blocks())
    for note in recording.notes:
        log.warning("%s: %s", path, note)


def _index(column: str, headings: Sequence[str], path: Path) -> int:
    bare = column.partition(".")[2]
    for name in (column, bare):
        if name in headings:
            return headings.index(name)
    raise InputError(f'{path}: has no column "{column}" or "{bare}"; {suggest(bare, headings)}')
