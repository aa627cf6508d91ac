"""An xlsx sheet, written out again as CSV.

A child process does it: openpyxl is large and keeps all of a workbook's texts in memory, and
the daemon can afford neither.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZipFile

from tocsin.agent.names import suggest
from tocsin.agent.printable import printable
from tocsin.agent.recordings.notes import Notes, quote
from tocsin.agent.recordings.options import how_to_set
from tocsin.agent.recordings.records import join_cells, plain_decimal
from tocsin.kernels.errors import InputError

_MAX_MEMORY = 1 << 30
_MAX_ROWS = 1 << 20
_ROWS_TRIED = 200
_PIECE_BYTES = 1 << 20
_NO_MEMORY = 3
_EMPTY_CELL = re.compile(rb'<c r="[^>]*+(?:(?<=/)>|></c>)')
_EMPTY_ROW = re.compile(rb'<row r="[^>]*+(?:(?<=/)>|></row>)')
_ROW_FORMAT = re.compile(rb'(<row r="[0-9]+") [^>]*>')
_TOO_LARGE = (
    f"is a workbook too large to read in {_MAX_MEMORY >> 30} GiB of memory; export it as CSV"
)


def convert_workbook(file: IO[bytes], sheet: str | None, target: IO[bytes], notes: Notes) -> None:
    command = [sys.executable, "-P", "-m", __name__, *([printable(sheet)] if sheet else [])]
    child = subprocess.run(command, stdin=file, stdout=target, stderr=subprocess.PIPE, check=False)
    said = printable(child.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    if child.returncode:
        too_large = child.returncode == _NO_MEMORY or "MemoryError" in said or not said
        raise InputError(_TOO_LARGE if too_large else said)
    if said:
        notes.say(said)


def _write_sheet(wanted: str | None) -> None:
    # openpyxl does without numpy, whose threads would exhaust the limit on memory.
    sys.modules["numpy"] = None  # type: ignore[assignment]
    from openpyxl import load_workbook

    book = load_workbook(_without_empty_cells(sys.stdin.buffer), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is None:
        wanted = max(sheets, key=lambda title: _merit(sheets[title]))
        if sum(_merit(sheet) > 0 for sheet in sheets.values()) > 1:
            choice = how_to_set("sheet", next(title for title in sheets if title != wanted))
            print(f"the sheet {quote(wanted)} is read; for another give {choice}", file=sys.stderr)
    elif wanted not in sheets:
        raise InputError(f"has no sheet {quote(wanted)}; {suggest(wanted, sheets)}")
    written = 0
    for number, row in enumerate(_rows(sheets[wanted])):
        if number == _MAX_ROWS:
            raise InputError(f"has a row past the {_MAX_ROWS:,} of a sheet; export it as CSV")
        if row:
            sys.stdout.buffer.write(b"\n" * (number - written) + join_cells(map(_as_text, row)))
            written = number + 1


def _without_empty_cells(file: IO[bytes]) -> IO[bytes]:
    """A copy with no formatting of rows, each of which would cost openpyxl time and memory."""
    copy = tempfile.TemporaryFile()  # noqa: SIM115  (the process ends with it)
    with ZipFile(file) as source, ZipFile(copy, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            with source.open(name) as old, target.open(name, "w", force_zip64=True) as new:
                rest = b""
                while piece := old.read(_PIECE_BYTES):
                    rest += piece
                    if "worksheets/" not in name:
                        new.write(rest)
                        rest = b""
                    elif (cut := rest.rfind(b"<row ")) > 0 or len(rest) > 8 * _PIECE_BYTES:
                        cut = cut if cut > 0 else len(rest)
                        new.write(_pruned(rest[:cut]))
                        rest = rest[cut:]
                new.write(_pruned(rest))
    return copy


def _pruned(xml: bytes) -> bytes:
    return _ROW_FORMAT.sub(rb"\1>", _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", xml)))


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    yield from sheet.iter_rows(values_only=True)


def _merit(sheet: Any) -> int:
    """How many of the first rows hold a digit."""
    rows = islice(_rows(sheet), _ROWS_TRIED)
    return sum(any(_as_text(cell).lstrip("-")[:1].isdigit() for cell in row) for row in rows)


def _as_text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        return plain_decimal(repr(value))
    return "" if value is None else str(value)


def _main() -> None:
    warnings.simplefilter("ignore")
    if resource.getrlimit(resource.RLIMIT_AS)[1] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY, _MAX_MEMORY))
    try:
        _write_sheet(sys.argv[1] if sys.argv[1:] else None)
    except InputError as error:
        sys.exit(str(error))
    except Exception as error:  # noqa: BLE001  (damage surfaces as any error at all)
        # The XML parser has an error of its own for it.
        if isinstance(error, MemoryError) or "out of memory" in str(error):
            os._exit(_NO_MEMORY)  # there may be no room left to say so
        sys.exit(
            f"is no xlsx workbook that can be read ({error!r:.80}); unpack it, or save it as CSV"
        )


if __name__ == "__main__":
    _main()
