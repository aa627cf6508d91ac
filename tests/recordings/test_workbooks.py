"""Workbooks that hold far more than their readings."""

import io
import os
import zipfile

import pytest
from openpyxl import Workbook

from support.recordings import read
from tocsin.agent.recordings import workbook
from tocsin.agent.recordings.notes import Notes
from tocsin.kernels.errors import InputError


def saved(more_rows):
    """A small table, with `more_rows` of XML after it."""
    book, plain, changed = Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["litres"], [1.5], [2.5]):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, source.read(name).replace(b"</sheetData>", more_rows + b"</sheetData>")
            )
    return changed.getvalue()


def test_empty_formatted_rows_are_never_written_out(tmp_path):
    styled = b"".join(
        b'<row r="%d" ht="9"><c r="XFD%d" s="0"/></row>' % (n, n) for n in range(4, 40_000)
    )
    path = tmp_path / "book"
    path.write_bytes(saved(styled + b'<row r="1048576" ht="20" customHeight="1"/>'))
    with path.open("rb") as file, (tmp_path / "csv").open("wb") as target:
        workbook.convert_workbook(file, None, target, Notes())
    assert (tmp_path / "csv").read_text() == "litres\n1.5\n2.5\n"


def test_a_row_past_the_last_is_refused(tmp_path):
    with pytest.raises(InputError, match="past the 1,048,576 of a sheet; export it as CSV"):
        read(tmp_path, saved(b'<row r="1048577"><c r="A1048577"><v>1</v></c></row>'))


def test_running_out_of_memory_gets_a_plain_message(tmp_path, monkeypatch):
    # Stands in for openpyxl in the child process, and asks for more than its limit.
    (tmp_path / "openpyxl.py").write_text("def load_workbook(*_, **__):\n    bytes(1 << 50)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(InputError, match=r"too large to read in 1 GiB of memory; export it as CSV"):
        read(tmp_path, saved(b""))
