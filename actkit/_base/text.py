"""Keep users' text as text in spreadsheets, Markdown, LaTeX and JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Spreadsheets skip leading white space before they look for a formula.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|$&~#]")
_LATEX = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After a row's closing \\, these would be read as its options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        # pdfLaTeX does not know these as characters.
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "≈": r"$\approx$",
        "−": "$-$",
    }
)


def spreadsheet_safe(frame: pd.DataFrame) -> pd.DataFrame:
    """Copy a table, putting an apostrophe before any text that a spreadsheet would run.

    Cells, column names, the index and its names are all treated. Numbers are left alone.
    """
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(defused))
    return safe.set_axis(_escaped_axis(frame.index)).set_axis(_escaped_axis(frame.columns), axis=1)


def defused(value: Any) -> Any:
    """Put an apostrophe before one value, if a spreadsheet would run it."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def _escaped_axis(axis: pd.Index) -> pd.Index:
    names = [defused(name) for name in axis.names]
    if axis.nlevels > 1:
        return type(axis).from_arrays(
            [axis.get_level_values(at).map(defused) for at in range(axis.nlevels)], names=names
        )
    return (axis if axis.dtype.kind in "biufcmM" else axis.map(defused)).set_names(names)


def markdown_text(text: str) -> str:
    """Escape text for one line or table cell of Markdown."""
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def latex_text(text: str) -> str:
    """Escape text for one line or table cell of LaTeX."""
    return _one_line(text).translate(_LATEX)


def _one_line(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def json_ready(data: Any) -> Any:
    """Turn data into what strict JSON holds: tables as lists of rows, and NaN as None."""
    if hasattr(data, "columns"):
        data = data.astype(object).where(data.notna(), None).to_dict("records")
    elif hasattr(data, "to_dict"):
        data = data.to_dict()
    elif hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {str(key): json_ready(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [json_ready(value) for value in data]
    if isinstance(data, float):
        return data if math.isfinite(data) else None
    return data if data is None or isinstance(data, str | int) else str(data)
