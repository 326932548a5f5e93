"""Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING, Any

from actkit._base.text import json_ready

if TYPE_CHECKING:
    import pandas as pd


def say(message: str) -> None:
    """Print a message to standard error."""
    print(printable(message), file=sys.stderr)


def show(result: Any, as_json: bool = False) -> None:
    """Print a result that has a readable ``repr`` and a ``to_dict``."""
    if as_json:
        show_json(result.to_dict())
    else:
        print(printable(repr(result)))


def show_table(frame: pd.DataFrame, title: str = "", decimals: int = 3) -> None:
    """Print a table in full: no row, column or name is cut short."""
    floats = f"{{:,.{decimals}f}}".format
    text = frame.to_string(index=False, float_format=floats, na_rep="") if len(frame) else "(none)"
    print(printable(f"{title}\n{text}\n" if title else text))


def show_json(data: Any) -> None:
    """Print strict JSON: tables as lists of rows, and NaN as null."""
    print(json.dumps(json_ready(data), indent=2))


def printable(text: str) -> str:
    """Keep a file's name from sending control codes to the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)
