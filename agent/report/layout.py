"""The parts of one self-contained HTML page: no script, and nothing fetched from elsewhere."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path

from tocsin import __version__

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""
_FOOTNOTE = "Rows count from 0."


def write_page(
    path: Path, kind: str, title: str, body: Iterable[str], footnote: str = _FOOTNOTE
) -> None:
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    parts = [
        f"{_HEAD}<title>{escape(title)}: {kind}</title><style>{style}</style>",
        f"<header><p>{kind}</p><h1>{escape(title)}</h1></header>",
        *body,
        f"<footer>Tocsin {__version__}. {footnote}</footer></html>",
    ]
    path.write_text("\n".join(parts), encoding="utf-8", errors="replace")


def monitor_heading(name: str) -> str:
    return f'<h3 class="monitor">Monitor {escape(name)}</h3>'


def paragraph(style: str, text: str) -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def figures(pairs: Iterable[tuple[str, str]]) -> str:
    cards = (f"<p><b>{escape(figure)}</b>{escape(meaning)}</p>" for figure, meaning in pairs)
    return f'<div class="figures">{"".join(cards)}</div>'


def chance(alarms: float) -> str:
    return "under 0.001" if alarms < 0.001 else f"{alarms:.2g}" if alarms < 10 else f"{alarms:,.0f}"


def table(headings: list[str], rows: Iterable[list[str]], style: str = "") -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(
        "<tr>"
        + "".join(
            f'<td data-label="{heading}">{escape(cell)}</td>'
            for heading, cell in zip(headings, row, strict=True)
        )
        + "</tr>"
        for row in rows
    )
    return f'<table class="{style}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
