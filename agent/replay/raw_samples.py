"""A recording of fast samples, put through a source's window so that its rows can be replayed."""

import csv
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tocsin.agent.recordings.options import ReadOptions
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.recordings.samples import Samples, is_wav
from tocsin.agent.sources.contract import Channel
from tocsin.agent.sources.registry import SourceSettings
from tocsin.agent.sources.window import VIBRATION, Windowed
from tocsin.agent.sources.windowed import WindowedFile, WindowedPipe, WindowedRows
from tocsin.kernels.errors import InputError
from tocsin.kernels.features import NAMES

_OWN_TABLE = ReadOptions(separator=",", decimal=".", header_line=1, series_column="none")


def source_of_samples(sources: Mapping[str, SourceSettings], path: Path) -> str | None:
    """The source whose raw samples a file holds; None if it holds rows, or features already."""
    windowed = {name: s for name, each in sources.items() if isinstance(s := each.source, Windowed)}
    for name, source in windowed.items():
        if isinstance(source, WindowedFile) and source.file.path.resolve() == path.resolve():
            return name
    if is_wav(path):
        if len(windowed) != 1:
            raise InputError(f"{path} holds samples; give a config whose file source has a window")
    elif len(windowed) != 1 or len(sources) > 1 or not path.is_file() or _holds_features(path):
        return None
    return next(iter(windowed))


def _holds_features(path: Path) -> bool:
    try:
        with open_recording(path) as recording:
            endings = [name.rpartition(".")[2] for name in recording.channels if "." in name]
    except InputError:
        return False
    return any(ending in NAMES + VIBRATION or ending.endswith("Hz") for ending in endings)


@contextmanager
def as_rows(
    name: str,
    settings: SourceSettings,
    path: Path,
    with_flags: Callable[[ReadOptions], ReadOptions],
    note: Callable[[str], None],
) -> Iterator[tuple[Path, ReadOptions]]:
    """A table of the features, which lasts as long as the context, and how to read it."""
    source = settings.source
    assert isinstance(source, WindowedFile | WindowedPipe)
    options = with_flags(source.file.options if isinstance(source, WindowedFile) else ReadOptions())
    samples = Samples(path, options, source.window.rate, source.scale)
    named = source.pipe.channels if isinstance(source, WindowedPipe) else None
    if not named or len(named) != len(samples.channels):
        named = [Channel(each) for each in samples.channels]
    with TemporaryDirectory() as folder:
        table = Path(folder, path.name)
        with (
            closing(WindowedRows(source, samples, named)) as rows,
            table.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(["time (s)", *(f"{name}.{each.name}" for each in rows.channels)])
            for block in rows.blocks():
                stamps = block.times or block.ticks or ()
                writer.writerows([stamp, *block.row(at)] for at, stamp in enumerate(stamps))
            for sentence in rows.notes():
                note(sentence)
        yield table, _OWN_TABLE
