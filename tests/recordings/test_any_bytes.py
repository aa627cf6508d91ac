"""Whatever a file holds, reading it ends in rows or in an InputError."""

import gzip
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.recordings import read
from tocsin.agent.recordings import long, sorting, text, wide
from tocsin.kernels.errors import InputError

SEEDED = settings(derandomize=True, deadline=None, max_examples=250, database=None)
CELLS = [
    *("1", "2", "-2.5", "3,5", "1,234", "1.234", "1e308", "-1e308", "9" * 30, "٣", "²", "5 V"),
    *("", "", "nan", "on", "x", "é", '"', '"a,b"', '"1"', '"a\nb"', "#", "\0", "Total", " 7 "),
    *("2026-03-29 01:59:00", "2026-03-29T03:00:00+02:00", "01/02/03", "13.02.2026", "20260301"),
    *("a=1", "b: 2.5 V", '{"a":1}', '{"time":5,"b":[{"c":2}]}', "->"),
    *("12:00", "23:59:59.5", "1:00:00 PM", "PM", "CET", "1770000000", "46000.123456", "2026"),
]
NAMES = [
    *("time", "date", "t", "a", "b", "", "#", "value", "state", "entity_id", "id", "device"),
    *("year", "month", "day", "hour", "doy", "_time", "_value", "_field", "Time (ms)"),
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "timezone": st.just("Europe/Berlin"),
        "header_line": st.integers(0, 3),
        "decimal": st.sampled_from(["point", "comma"]),
        "date_order": st.sampled_from(["dmy", "ymd"]),
        "time_column": st.sampled_from(["none", "time", "a+b", "column1"]),
    },
)


@st.composite
def tables(draw):
    """Mostly regular, so that the reader gets past the header."""
    cell = st.sampled_from(CELLS)
    pools = draw(st.lists(st.lists(cell, min_size=1, max_size=3), min_size=1, max_size=5))
    header = st.tuples(*(st.sampled_from(NAMES) for _ in pools))
    regular = st.tuples(*map(st.sampled_from, pools))
    rows = [draw(header), *draw(st.lists(regular, min_size=1, max_size=8))]
    for _ in range(draw(st.integers(0, 2))):
        rows.insert(draw(st.integers(0, len(rows))), draw(header | st.lists(cell, max_size=6)))
    separator = draw(st.sampled_from(",;\t "))
    return "\n".join(separator.join(row) for row in rows) + draw(st.sampled_from(["\n", ""]))


def outcome(folder, content, **options):
    with suppress(InputError):
        found = read(folder, content, **options)
        assert len({len(values) for values in found.channels.values()}) == 1
        assert all(v is None or math.isfinite(v) for vs in found.channels.values() for v in vs)
        assert found.ticks is None or all(step >= 0 for step in found.steps)
        return found
    return None


@SEEDED
@given(
    start=st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b'{"a":', b"a,b\n1,"]), rest=st.binary()
)
def test_any_bytes(tmp_path_factory, start, rest):
    folder = tmp_path_factory.getbasetemp()
    plain = outcome(folder, start + rest)
    if not (start + rest).startswith((b"\x1f\x8b", b"PK")):
        assert outcome(folder, gzip.compress(start + rest)) == plain


@SEEDED
@given(content=tables(), options=OPTIONS)
def test_neither_the_fast_path_nor_the_block_size_changes_the_result(
    tmp_path_factory, content, options
):
    folder = tmp_path_factory.getbasetemp()
    usual = outcome(folder, content, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wide, "make_scanner", lambda *_: None)
        patch.setattr(long, "make_scanner", lambda *_: None)
        patch.setattr(sorting, "_RUN_DOUBLES", 8)
        patch.setattr(sorting, "_PAGE_DOUBLES", 1)
        patch.setattr(wide, "_BLOCK_ROWS", 2)
        assert outcome(folder, content, **options) == usual


@pytest.mark.parametrize("size", [61, 64, 67])
def test_a_buffer_may_end_anywhere(tmp_path, monkeypatch, size):
    rows = [f'{n},"é\r\n{n}",{n}.5\r\n' for n in range(100, 400)]
    content = "".join(["a,b,c\r\n", *rows, "1,x,oops\r\n"]).encode("utf-16")
    whole = read(tmp_path, content)
    monkeypatch.setattr(text, "PIECE_BYTES", size)
    assert read(tmp_path, content) == whole
    assert whole.channels["c"][:-1] == [n + 0.5 for n in range(100, 400)]
    assert "line 602" in whole.notes
