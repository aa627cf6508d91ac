"""Reading a recording whole, for comparison."""

import math
from dataclasses import dataclass

from tocsin.agent.config_table import Table
from tocsin.agent.events import format_time
from tocsin.agent.recordings.options import read_options
from tocsin.agent.recordings.reader import open_recording


@dataclass
class Contents:
    channels: dict  # name -> values, with None for a missing one
    times: list | None
    ticks: list | None
    notes: str
    left_out: dict

    @property
    def stamps(self):
        return [format_time(time) for time in self.times]

    @property
    def steps(self):
        return [later - earlier for earlier, later in zip(self.ticks, self.ticks[1:], strict=False)]


def read(folder, content, **options):
    """`content` is text, bytes, or a list of lines; `options` are as in a config."""
    if isinstance(content, list):
        content = "".join(f"{line}\n" for line in content)
    path = folder / "recording"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = Table(options)
    parsed = read_options(table)
    table.finish()
    assert not table.mistakes
    with open_recording(path, parsed) as recording:
        blocks = list(recording.blocks())
        values = [None if math.isnan(v) else v for block in blocks for v in block.values]
        width = len(recording.channels)
        assert len(set(recording.channels)) == width
        assert all(block.width == width and len(block) for block in blocks)
        return Contents(
            {name: values[at::width] for at, name in enumerate(recording.channels)},
            [t for block in blocks for t in block.times] if blocks[0].times else None,
            [t for block in blocks for t in block.ticks] if recording.has_time else None,
            "\n".join(recording.notes),
            recording.left_out,
        )
