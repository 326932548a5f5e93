"""What the diary's pages share. Each is one file, with no script."""

from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd

from actkit._base.timeline import duration

GENERATOR = '<meta name="generator" content="actkit">'

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 64rem;
  margin: 2rem auto; padding: 0 1.5rem; overflow-wrap: break-word; print-color-adjust: exact }
h1 { margin-bottom: 0 } h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
h3 { font-size: 1rem; margin: 1rem 0 .2rem } section { break-inside: avoid }
small, .quiet, .ticks { color: #595959; font-weight: normal } small { margin-left: .6rem }
svg { display: block; width: 100%; height: 58px; border-bottom: 1px solid #999 }
.ticks { position: relative; height: 1.4rem; font-size: .75rem }
.ticks span { position: absolute; transform: translateX(-50%) }
.key span { margin-right: 1rem; display: inline-block }
.key i { display: inline-block; width: .8rem; height: .8rem; margin-right: .3rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-size: .9rem }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #ddd }
td { white-space: nowrap } :is(th, td):first-child { text-align: left; padding-left: 0 }
.warning { background: #fff4d6; padding: .5rem .8rem .5rem 1.8rem }
.tiles { display: flex; flex-wrap: wrap; gap: .5rem 2.5rem; margin: 1rem 0; color: #595959 }
.tiles b { display: block; font-size: 1.4rem; line-height: 1.2; color: #222 }
td { vertical-align: top } .why { white-space: normal; text-align: left; min-width: 14rem }
"""


def document(title: str, parts: Iterable[str]) -> str:
    """Put some markup under a title, which is text."""
    head = [
        f'<!doctype html><html lang="en"><head><meta charset="utf-8">{GENERATOR}',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
    ]
    return "\n".join([*head, *filter(None, parts), "</body></html>"])


def table(headings: Iterable[str], rows: Iterable[Iterable[str]], is_markup: bool = False) -> str:
    """Lay out cells of text, or of markup whose text the caller has escaped."""
    head = "".join(f"<th>{escape(text)}</th>" for text in headings)
    cells = ("".join(f"<td>{c if is_markup else escape(c)}</td>" for c in row) for row in rows)
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'


def bullets(texts: Sequence[str], kind: str = "") -> str:
    """List some texts; nothing if there are none."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if texts else ""


def number(value: float, digits: int = 0) -> str:
    """Write a figure, or nothing if it was not measured."""
    return "" if pd.isna(value) else f"{value:,.{digits}f}"


def length(minutes: float) -> str:
    """Write a length of time, or nothing if it was not measured."""
    return "" if pd.isna(minutes) else duration(minutes)
