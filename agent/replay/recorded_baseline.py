"""A monitor's baseline, read from a recording."""

import logging
import time
from array import array
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.names import suggest
from tocsin.agent.rows import Block
from tocsin.kernels.errors import InputError

log = logging.getLogger(__name__)


def learn_from_recording(pipeline: Pipeline, columns: Sequence[str], path: Path) -> None:
    # Most daemons never read a recording, and are smaller without the reader.
    from tocsin.agent.recordings.reader import open_recording

    with open_recording(path) as recording:
        indices = [_index(column, recording.channels, path) for column in columns]
        blocks = (block.columns(indices) for block in recording.blocks())
        pipeline.learn_from(map(_as_local, blocks) if recording.has_wall_times else blocks)
    for note in recording.notes:
        log.warning("%s: %s", path, note)


def _as_local(block: Block) -> Block:
    """Times that name no zone show the same hours as the live rows that are judged by them."""
    moments = (time.mktime((*time.gmtime(wall)[:8], -1)) + wall % 1 for wall in block.times or ())
    return replace(block, times=array("d", moments))


def _index(column: str, headings: Sequence[str], path: Path) -> int:
    bare = column.partition(".")[2]
    for name in (column, bare):
        if name in headings:
            return headings.index(name)
    raise InputError(f'{path}: has no column "{column}" or "{bare}"; {suggest(bare, headings)}')
