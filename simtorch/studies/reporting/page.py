"""The pieces of a `report.html` that opens offline. Every piece escapes the text that it is given."""

import base64
import html
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from simtorch.settings.fields import typed
from simtorch.storage.atomic import write_text
from simtorch.studies.reporting.style import Picture
from simtorch.studies.reporting.tables import Table

REPORT = "report.html"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
th { border-bottom: 2px solid #222 }
figure { display: inline-block; vertical-align: top; margin: 1rem .5rem 1rem 0; max-width: 100% }
img { width: 100% }
figcaption, summary { font-size: 14px; color: #555 }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .6rem .8rem; font-size: 14px }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: .4rem .8rem }
"""
_PIXELS_A_SCREEN_PIXEL = 2.2


def write(folder: Path, title: str, pieces: Iterable[str]) -> Path:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    body = "\n".join([_tag("h1", title), *pieces])
    page = f'<!doctype html>\n<html lang="en">\n{head}{_tag("title", title)}<style>{_STYLE}</style>\n{body}\n'
    # A path need not be valid UTF-8.
    write_text(folder / REPORT, (page + "</html>\n").encode(errors="replace").decode())
    return folder / REPORT


def heading(text: str) -> str:
    return _tag("h2", text)


def paragraph(text: str) -> str:
    return _tag("p", text)


def command(text: str) -> str:
    return _tag("pre", text)


def warning(text: str) -> str:
    return f'<p class="warning">Warning: {html.escape(text)}</p>'


def link(text: str, relative: str) -> str:
    return f'<a href="{quote(relative)}">{html.escape(text)}</a>'


def table(rows: Table) -> str:
    lines = ("".join(_tag("td" if i else "th", cell) for cell in row) for i, row in enumerate(rows))
    return (
        '<div class="scroll"><table>\n' + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table></div>"
    )


def figure(picture: Picture) -> str:
    data, caption = picture.png.read_bytes(), html.escape(picture.caption)
    width = int.from_bytes(data[16:20]) / _PIXELS_A_SCREEN_PIXEL  # from the PNG's header
    image = f'<img alt="{caption}" src="data:image/png;base64,{base64.b64encode(data).decode()}">'
    text = f"<figcaption>{caption} ({html.escape(picture.png.stem)}.pdf)</figcaption>"
    return f'<figure style="width: {width:.0f}px">{image}{text}</figure>'


def folded(summary: str, piece: str) -> str:
    return f"<details>{_tag('summary', summary)}{piece}</details>"


def settings(values: Mapping[str, Any]) -> str:
    rows = [[key, typed(value)] for key, value in values.items()]
    return folded("All settings", table([["Key", "Value"], *rows]))


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"
