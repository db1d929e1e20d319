"""One self-contained HTML page. Every piece of text is escaped, and no script can run."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import cv2
import numpy as np

MAX_ROWS = 200
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 1200px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .2rem } h2 { font-size: 1.15rem; margin-top: 2rem }
img { max-width: 100% } figure { margin: 1.5rem 0 } figcaption, small { color: #566173 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 1.4rem .2rem 0; border-bottom: 1px solid #e2e6ec }
th, td:first-child { white-space: nowrap } .rows { max-height: 26rem; overflow: auto }
pre { background: #f3f5f8; padding: .6rem .8rem; white-space: pre-wrap }
.warning { background: #fff4dc; border-left: 4px solid #e09b00; padding: .5rem .8rem }
"""


@dataclass
class Page:
    """A task's part of a report. `figures` are captions with RGB pixels."""

    title: str
    summary: str
    figures: list[tuple[str, np.ndarray]]
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = field(default_factory=list)
    table_caption: str = ""


def document(title: str, body: Iterable[str]) -> str:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1>",
            *body,
            "</body></html>\n",
        ]
    )


def figure(caption: str, pixels: np.ndarray) -> str:
    _, png = cv2.imencode(".png", pixels[..., ::-1])
    source = "data:image/png;base64," + base64.b64encode(png.tobytes()).decode()
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'


def render(page: Page, subject: str, warnings: Sequence[str], settings: Mapping[str, Any]) -> str:
    body = [f"<p>{escape(page.summary)}</p>"]
    body += [f'<p class="warning">{escape(text)}</p>' for text in dict.fromkeys(warnings)]
    body += [figure(caption, pixels) for caption, pixels in page.figures]
    if page.rows:
        if page.table_caption:
            body.append(f"<h2>{escape(page.table_caption)}</h2>")
        body.append(f'<div class="rows">{_table(page.columns, page.rows[:MAX_ROWS])}</div>')
        if len(page.rows) >= MAX_ROWS:
            body.append(f"<small>At most {MAX_ROWS} rows are shown.</small>")
    body += ["<h2>Model and settings</h2>", _table(("Setting", "Value"), settings.items())]
    return document(f"{page.title}: {subject}", body)


def _table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        texts = (escape("" if cell is None else str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    return f"<table>{line('th', columns)}{''.join(line('td', row) for row in rows)}</table>"
